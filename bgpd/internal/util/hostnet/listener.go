package hostnet

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"sync"
	"syscall"

	"github.com/sirupsen/logrus"
	"golang.org/x/sys/unix"
)

// Listener is a TCP listener whose address need not exist yet.
//
// The kernel lets a socket be bound to an address that is missing or tentative.
// But the socket of a link-local address is tied to its interface's index, so it
// is opened when the interface comes, and again whenever that is made again.
type Listener struct {
	log     logrus.FieldLogger
	prepare func(syscall.RawConn) error
	stop    context.CancelFunc
	watcher sync.WaitGroup
	missing bool // the log says that the address is not usable; the watcher owns it

	mu       sync.Mutex
	replaced *sync.Cond       // signals a change to socket or closed
	address  netip.AddrPort   // with the port that the kernel chose, once it has
	boundTo  netip.Addr       // with the interface's index as its zone
	socket   *net.TCPListener // nil while the interface is missing
	closed   bool
}

// Listen listens on an address, and logs it while the host lacks that address.
// prepare, unless nil, sets the options of each socket before it is bound.
func Listen(address netip.AddrPort, log logrus.FieldLogger, prepare func(syscall.RawConn) error) (*Listener, error) {
	address = netip.AddrPortFrom(address.Addr().Unmap(), address.Port())
	l := &Listener{address: address, log: log.WithField("address", address.String()), prepare: prepare}
	l.replaced = sync.NewCond(&l.mu)
	if err := l.bind(); err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	l.stop = stop
	if addr := address.Addr(); !addr.IsUnspecified() && !addr.IsLoopback() {
		l.watcher.Go(func() { Watch(ctx, func() error { return l.follow(addr) }) })
	}
	return l, nil
}

// ListenOnAny is Listen, except that an unspecified address takes both families.
func ListenOnAny(address netip.AddrPort, log logrus.FieldLogger) (net.Listener, error) {
	if address.Addr().IsUnspecified() {
		return net.Listen("tcp", address.String())
	}
	return Listen(address, log, nil)
}

// follow brings the socket in line with the interfaces, and logs what has changed.
func (l *Listener) follow(addr netip.Addr) error {
	if err := l.bind(); err != nil {
		l.log.WithError(err).Warn("cannot listen; trying again")
		return err
	}
	all, err := Read()
	if err != nil {
		return err
	}
	missing := !all.Usable(addr)
	switch {
	case missing && !l.missing:
		l.log.Warn("a listening address is missing or tentative; it will be used when it comes")
	case !missing && l.missing:
		l.log.Info("a listening address has come")
	}
	l.missing = missing
	return nil
}

// bind opens the socket, unless the one that is open will do.
func (l *Listener) bind() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	addr, err := WithIndex(l.address.Addr())
	if err != nil && !errors.Is(err, unix.ENODEV) {
		return err
	}
	if addr == l.boundTo {
		return nil
	}
	if l.socket != nil {
		l.socket.Close()
	}
	l.socket, l.boundTo = nil, netip.Addr{}
	if !addr.IsValid() {
		return nil
	}
	socket, err := l.open(netip.AddrPortFrom(addr, l.address.Port()))
	if err != nil {
		return err
	}
	l.socket, l.boundTo = socket, addr
	l.address = netip.AddrPortFrom(l.address.Addr(), socket.Addr().(*net.TCPAddr).AddrPort().Port())
	l.replaced.Broadcast()
	return nil
}

func (l *Listener) open(address netip.AddrPort) (*net.TCPListener, error) {
	config := net.ListenConfig{KeepAlive: -1, Control: func(_, _ string, raw syscall.RawConn) error {
		var refused error
		err := raw.Control(func(fd uintptr) { refused = unix.SetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_FREEBIND, 1) }) // for IPv6 too
		if err := errors.Join(err, refused); err != nil || l.prepare == nil {
			return err
		}
		return l.prepare(raw)
	}}
	config.SetMultipathTCP(false) // it cannot carry TCP-MD5
	network := "tcp6"
	if address.Addr().Is4() {
		network = "tcp4"
	}
	socket, err := config.Listen(context.Background(), network, address.String())
	if err != nil {
		return nil, err
	}
	return socket.(*net.TCPListener), nil
}

// Control calls f with the socket, if one is open. Later sockets get their options from prepare.
func (l *Listener) Control(f func(syscall.RawConn) error) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.socket == nil {
		return nil
	}
	raw, err := l.socket.SyscallConn()
	if err != nil {
		return err
	}
	return f(raw)
}

// Accept waits for a connection, which is a *net.TCPConn.
func (l *Listener) Accept() (net.Conn, error) {
	for {
		socket := l.awaitSocket()
		if socket == nil {
			return nil, net.ErrClosed
		}
		conn, err := socket.Accept()
		if !errors.Is(err, net.ErrClosed) {
			return conn, err
		}
	}
}

// awaitSocket gives nil once the Listener is closed.
func (l *Listener) awaitSocket() *net.TCPListener {
	l.mu.Lock()
	defer l.mu.Unlock()
	for l.socket == nil && !l.closed {
		l.replaced.Wait()
	}
	return l.socket
}

// AddrPort is the address listened on, with the port that the kernel chose.
func (l *Listener) AddrPort() netip.AddrPort {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.address
}

// Addr is part of net.Listener.
func (l *Listener) Addr() net.Addr { return net.TCPAddrFromAddrPort(l.AddrPort()) }

// Close is part of net.Listener. It may be called more than once.
func (l *Listener) Close() error {
	l.stop()
	l.watcher.Wait()
	l.mu.Lock()
	defer l.mu.Unlock()
	socket := l.socket
	l.socket, l.closed = nil, true
	l.replaced.Broadcast()
	if socket == nil {
		return nil
	}
	return socket.Close()
}
