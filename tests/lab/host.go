package lab

import (
	"context"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"runtime"
	"sync"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

// Host is a network namespace that forwards IPv4 and IPv6.
type Host struct {
	Name string
	// Programs has the paths of other builds, by the program's file name.
	Programs map[string]string

	t         T
	namespace netns.NsHandle // not open for Loopback
	handle    *netlink.Handle
}

// NewHost makes a host, or skips the test without root. The name is for logs
// and interface names; it need not be unique beyond the test.
func NewHost(t T, name string) *Host {
	t.Helper()
	NeedRoot(t)
	namespace, err := newNamespace()
	check(t, err, "make host %s", name)
	t.Cleanup(func() { namespace.Close() })
	h := &Host{Name: name, t: t, namespace: namespace}
	h.Do(func() { h.handle, err = netlink.NewHandle(unix.NETLINK_ROUTE) })
	check(t, err, "open netlink on %s", name)
	t.Cleanup(h.handle.Close)
	for _, conf := range []string{"all", "default"} {
		h.Sysctl("ipv4/conf/"+conf+"/forwarding", "1")
		h.Sysctl("ipv4/conf/"+conf+"/rp_filter", "0")
		h.Sysctl("ipv6/conf/"+conf+"/forwarding", "1")
		h.Sysctl("ipv6/conf/"+conf+"/accept_dad", "0")
	}
	h.Sysctl("ipv6/conf/default/addr_gen_mode", "1") // Connect chooses link-local addresses
	h.Interface("lo").Up()
	return h
}

// Loopback is the machine itself, for tests that need no root. It runs
// programs and opens sockets, but refuses to have its network changed.
func Loopback(t T) *Host {
	return &Host{Name: "loopback", t: t, namespace: netns.None()}
}

var probeNamespaces = sync.OnceValue(func() error {
	namespace, err := newNamespace()
	if err != nil {
		return err
	}
	return namespace.Close()
})

func newNamespace() (namespace netns.NsHandle, err error) {
	err = visit(func() error { return unix.Unshare(unix.CLONE_NEWNET) }, func() (err error) {
		namespace, err = netns.Get()
		return err
	})
	return namespace, err
}

// visit runs f on a thread that enter has moved, and brings the thread home.
func visit(enter, f func() error) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	home, err := netns.Get()
	if err != nil {
		return err
	}
	defer home.Close()
	if err := enter(); err != nil {
		return err
	}
	defer func() {
		if err := netns.Set(home); err != nil {
			panic("lab: a thread cannot leave its namespace: " + err.Error())
		}
	}()
	return f()
}

// try is Do for goroutines that may not end the test.
func (h *Host) try(f func() error) error {
	if !h.namespace.IsOpen() {
		return f()
	}
	return visit(func() error { return netns.Set(h.namespace) }, f)
}

// Do runs f inside the host. Sockets that f opens stay there; goroutines that
// it starts do not.
func (h *Host) Do(f func()) {
	h.t.Helper()
	check(h.t, h.try(func() error { f(); return nil }), "enter %s", h.Name)
}

// Dial connects from the host to a literal address.
func (h *Host) Dial(network, address string) (conn net.Conn, err error) {
	err = h.try(func() (err error) {
		conn, err = net.DialTimeout(network, address, Timeout)
		return err
	})
	return conn, err
}

// Listen listens on the host until the test ends.
func (h *Host) Listen(network, address string) net.Listener {
	h.t.Helper()
	var listener net.Listener
	var config net.ListenConfig
	config.SetMultipathTCP(false)
	check(h.t, h.try(func() (err error) {
		listener, err = config.Listen(context.Background(), network, address)
		return err
	}), "listen on %s", h.Name)
	h.t.Cleanup(func() { listener.Close() })
	return listener
}

// ReservePort returns a loopback port for a program to listen on. No other test
// is given it until this one ends, and it lies below the ports that the kernel
// hands out by itself.
func (h *Host) ReservePort() uint16 {
	h.t.Helper()
	const first, ephemeral = 20000, 32768
	var fd int
	check(h.t, h.try(func() (err error) {
		fd, err = unix.Socket(unix.AF_INET, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
		return err
	}), "open a socket on %s", h.Name)
	h.t.Cleanup(func() { unix.Close(fd) })
	address := unix.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}}
	Eventually(h.t, "a port is free", func() bool {
		address.Port = first + rand.IntN(ephemeral-first)
		return unix.Bind(fd, &address) == nil
	})
	// Only now, so that the bind above was exclusive and a listener's need not be.
	check(h.t, unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1), "share port %d", address.Port)
	return uint16(address.Port)
}

// Netlink returns a handle on the host's links, addresses and routes.
func (h *Host) Netlink() *netlink.Handle {
	h.t.Helper()
	h.mustBeIsolated()
	return h.handle
}

func (h *Host) mustBeIsolated() {
	h.t.Helper()
	if !h.namespace.IsOpen() {
		h.t.Fatalf("the machine's own network is not for tests to change: use NewHost")
	}
}

// Sysctl sets a key under /proc/sys/net, such as "ipv4/ip_forward".
func (h *Host) Sysctl(key, value string) {
	h.t.Helper()
	h.mustBeIsolated()
	check(h.t, h.try(func() error {
		return os.WriteFile("/proc/sys/net/"+key, []byte(value), 0)
	}), "set %s on %s", key, h.Name)
}

// AddAddress gives the host an address of its own, on its loopback interface.
func (h *Host) AddAddress(address string) netip.Addr {
	h.t.Helper()
	addr := netip.MustParseAddr(address)
	h.Interface("lo").AddAddress(netip.PrefixFrom(addr, addr.BitLen()).String())
	return addr
}
