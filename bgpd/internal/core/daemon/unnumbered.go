package daemon

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/util/radv"
	"dbgp/bgpd/internal/util/task"
)

// unnumberedLinks makes us known on the unnumbered interfaces, and reports the
// routers that make themselves known there.
type unnumberedLinks struct {
	d        *Daemon
	routers  chan netip.Addr
	reloaded task.Signal

	socket atomic.Pointer[radv.Socket]    // opened for the first config that needs it, and then kept
	names  atomic.Pointer[map[int]string] // of the interfaces, by index
}

func newUnnumberedLinks(d *Daemon) *unnumberedLinks {
	return &unnumberedLinks{d: d, routers: make(chan netip.Addr, maxStrangers), reloaded: task.NewSignal()}
}

func unnumberedInterfaces(cfg *config.Config) (names []string) {
	for _, entry := range cfg.DynamicNeighbors {
		if entry.Unnumbered && !entry.Disabled {
			names = append(names, entry.Interface)
		}
	}
	return names
}

func (u *unnumberedLinks) prepare(cfg *config.Config) error {
	names := unnumberedInterfaces(cfg)
	if len(names) == 0 || u.socket.Load() != nil {
		return nil
	}
	socket, err := radv.Open()
	if err != nil {
		return fmt.Errorf("the neighbor on %s: %w", names[0], err)
	}
	u.socket.Store(socket)
	return nil
}

func (u *unnumberedLinks) run(ctx context.Context) {
	for u.socket.Load() == nil {
		if !u.reloaded.Wait(ctx) && u.socket.Load() == nil {
			return
		}
	}
	socket := u.socket.Load()
	var reader sync.WaitGroup
	defer reader.Wait()
	defer socket.Close()
	u.names.Store(&map[int]string{})
	reader.Go(func() { u.listen(socket) })
	for ctx.Err() == nil {
		var next <-chan time.Time
		if names := unnumberedInterfaces(u.d.Config()); len(names) > 0 {
			u.advertise(socket, names)
			next = time.After(radv.Interval())
		}
		select {
		case <-ctx.Done():
		case <-u.reloaded:
		case <-next:
		}
	}
}

// advertise looks the interfaces up each time, since they may have been made again.
func (u *unnumberedLinks) advertise(socket *radv.Socket, wanted []string) {
	links, err := net.Interfaces()
	if err != nil {
		u.d.log.WithError(err).Warn("cannot send router advertisements; trying again")
		return
	}
	links = slices.DeleteFunc(links, func(link net.Interface) bool { return !slices.Contains(wanted, link.Name) })
	names := map[int]string{}
	for _, link := range links {
		names[link.Index] = link.Name
	}
	u.names.Store(&names)
	for _, link := range links {
		if err := socket.Advertise(link); err != nil {
			u.d.log.WithError(err).WithField("interface", link.Name).Debug("cannot send a router advertisement")
		}
	}
}

func (u *unnumberedLinks) listen(socket *radv.Socket) {
	for {
		router, link, err := socket.Read()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		name, wanted := (*u.names.Load())[link]
		if err != nil || !wanted || u.d.Config().Neighbor(router.WithZone(name)) != nil {
			continue
		}
		select {
		case u.routers <- router.WithZone(name):
		default: // it will advertise again
		}
	}
}
