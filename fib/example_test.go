package fib_test

import (
	"context"
	"fmt"
	"log"
	"net/netip"
	"runtime"
	"slices"

	"golang.org/x/sys/unix"

	"dbgp/fib"
)

// oneRoute is a Source that wants a single route in the kernel.
type oneRoute struct {
	route   fib.Route
	pulled  bool
	written func()
}

// Pull hands over the route. The Table comes back for more once it has written it.
func (s *oneRoute) Pull() (changes []fib.Route, more bool) {
	if s.pulled {
		s.written()
		return nil, false
	}
	s.pulled = true
	return []fib.Route{s.route}, true
}

func (s *oneRoute) Unwanted(prefixes []netip.Prefix) []netip.Prefix {
	return slices.DeleteFunc(prefixes, func(p netip.Prefix) bool { return p == s.route.Prefix })
}

func (s *oneRoute) Resend()                         { s.pulled = false }
func (*oneRoute) ChangeNextHops(change func() bool) { change() }
func (*oneRoute) Failed(err error)                  { log.Print(err) }

// A black hole is written to the kernel and read back. This needs root, and works in a
// network namespace of its own, so the machine's routes stay as they are.
func Example() {
	// The thread is never unlocked, so it ends with this goroutine and takes the namespace along.
	runtime.LockOSThread()
	if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
		log.Fatal(err)
	}
	table, err := fib.Open(fib.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer table.Close()

	// A daemon runs the Table until it stops. This one stops when its route is written.
	prefix := netip.MustParsePrefix("203.0.113.7/32")
	ctx, stop := context.WithCancel(context.Background())
	table.Run(ctx, &oneRoute{route: fib.Route{Prefix: prefix, Kind: fib.Blackhole}, written: stop})

	route, err := table.Lookup(prefix)
	fmt.Println(route.Prefix, "is a black hole:", route.Kind == fib.Blackhole, err)
}
