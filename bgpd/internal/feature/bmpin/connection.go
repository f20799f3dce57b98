package bmpin

import (
	"context"
	"errors"
	"io"
	"net"
	"time"

	"dbgp/bgpd/internal/feature/bmpin/stream"
	"dbgp/bgpd/internal/util/task"
	"dbgp/rib"
)

// BMP has no keepalives of its own, so TCP's must find a router that has vanished.
var keepAlive = net.KeepAliveConfig{Enable: true, Idle: 30 * time.Second, Interval: 10 * time.Second, Count: 3}

// A connection stands for one TCP connection of a router.
type connection struct{ close context.CancelFunc }

func (f *Feature) accept(ctx context.Context, listener net.Listener, group *task.Group) {
	for {
		conn, err := listener.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil:
			f.host.Log().WithError(err).Warn("cannot accept a BMP connection")
			if !task.Sleep(ctx, time.Second) {
				return
			}
		default:
			f.admit(ctx, conn.(*net.TCPConn), group)
		}
	}
}

// admit closes a stranger's connection unread, and without a turn at the RIB.
func (f *Feature) admit(ctx context.Context, conn *net.TCPConn, group *task.Group) {
	address := conn.RemoteAddr().(*net.TCPAddr).AddrPort().Addr().Unmap()
	refuse := func(why string) {
		conn.Close()
		f.refused.Add(1)
		f.host.Log().WithField("from", address.String()).WithField("reason", why).Warn("closed a BMP connection unread")
	}
	if !f.host.Config().BMPIn.Admits(address) {
		refuse("its address is not in bmp-in.routers")
		return
	}
	ctx, cancel := context.WithCancel(ctx)
	c := &connection{cancel}
	var r *router
	f.host.Do(func(*rib.RIB) {
		if f.host.Config().BMPIn.Admits(address) { // a reload may have come between
			r = f.router(address)
		}
		if r != nil {
			r.called(c)
		}
	})
	if r == nil {
		cancel()
		refuse("there is no room for another router")
		return
	}
	context.AfterFunc(ctx, func() { conn.Close() })
	_ = conn.SetKeepAliveConfig(keepAlive) // if the connection has failed, reading will tell
	group.Start(func(context.Context) {
		defer cancel()
		f.read(ctx, r, c, conn)
	})
}

// read waits for its router with no lock held, so a slow one delays only itself.
func (f *Feature) read(ctx context.Context, r *router, c *connection, in io.Reader) {
	cfg := f.host.Config()
	reader := stream.NewReader(in, cfg.ASN, cfg.Quarantine.AttributeCode)
	var batch stream.Batch
	for err := error(nil); err == nil; {
		err = reader.Read(&batch)
		f.host.Do(func(table *rib.RIB) {
			if ctx.Err() != nil { // it has been replaced or removed, or the daemon stops
				return
			}
			r.take(table, c, &batch)
			if err != nil {
				r.ended(c, describeEnd(err))
			}
		})
	}
}

func describeEnd(err error) string {
	switch {
	case errors.Is(err, io.EOF):
		return "the router closed the connection"
	case errors.Is(err, io.ErrUnexpectedEOF):
		return "the router closed the connection in the middle of a message"
	}
	return err.Error()
}
