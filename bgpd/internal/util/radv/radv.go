// Package radv sends and hears IPv6 router advertisements (RFC 4861), by which
// the two ends of an unnumbered link learn each other's link-local address.
//
// Ours have a router lifetime of zero and no prefixes, so no host takes a route
// or an address from them.
package radv

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"strconv"
	"time"

	"golang.org/x/net/ipv6"
)

const (
	headerSize = 16
	// hopLimit shows that a packet has passed no router.
	hopLimit = 255
	// sourceLinkLayerAddress is the type of the option that holds the sender's MAC address.
	sourceLinkLayerAddress = 1
)

// MinRtrAdvInterval and MaxRtrAdvInterval, as short as section 6.2.1 allows.
const (
	minInterval = 3 * time.Second
	maxInterval = 4 * time.Second
)

// Interval is how long to wait before the next advertisement. It is random, so
// that the routers of a link do not fall into step (section 6.2.4).
func Interval() time.Duration { return minInterval + rand.N(maxInterval-minInterval) }

// lastSent has the time of each interface's last advertisement, by its index.
type lastSent map[int]time.Time

// tooSoon reports whether an advertisement now would break the limit of section 6.2.6.
func (l lastSent) tooSoon(link int, now time.Time) bool {
	maps.DeleteFunc(l, func(_ int, sent time.Time) bool { return now.Sub(sent) >= minInterval })
	_, recent := l[link]
	return recent
}

// Socket serves all interfaces. One goroutine may read while another sends.
type Socket struct {
	conn   *ipv6.PacketConn
	sent   lastSent
	buffer []byte // the reader's
}

// Open needs CAP_NET_RAW.
func Open() (*Socket, error) {
	raw, err := net.ListenPacket("ip6:ipv6-icmp", "::")
	if errors.Is(err, os.ErrPermission) {
		return nil, fmt.Errorf("router advertisements need root or CAP_NET_RAW: %w", err)
	}
	if err != nil {
		return nil, err
	}
	conn := ipv6.NewPacketConn(raw)
	var filter ipv6.ICMPFilter
	filter.SetAll(true)
	filter.Accept(ipv6.ICMPTypeRouterAdvertisement)
	err = errors.Join(conn.SetICMPFilter(&filter), conn.SetMulticastHopLimit(hopLimit), conn.SetMulticastLoopback(false),
		conn.SetControlMessage(ipv6.FlagHopLimit|ipv6.FlagInterface, true))
	if err != nil {
		conn.Close()
		return nil, err
	}
	return &Socket{conn, lastSent{}, make([]byte, 1<<16)}, nil
}

// Close ends a Read that is waiting.
func (s *Socket) Close() { s.conn.Close() }

// Advertise sends one advertisement to all nodes on a link, unless it has just
// had one. It fails while the link is down or has no usable link-local address.
func (s *Socket) Advertise(link net.Interface) error {
	if s.sent.tooSoon(link.Index, time.Now()) {
		return nil
	}
	source, err := linkLocalSource(link)
	if err != nil {
		return err
	}
	message := make([]byte, headerSize)
	message[0] = byte(ipv6.ICMPTypeRouterAdvertisement) // the kernel fills in the checksum
	if len(link.HardwareAddr) == 6 {
		message = append(append(message, sourceLinkLayerAddress, 1), link.HardwareAddr...)
	}
	_, err = s.conn.WriteTo(message, &ipv6.ControlMessage{Src: source, IfIndex: link.Index}, &net.IPAddr{IP: net.IPv6linklocalallnodes})
	if err == nil {
		s.sent[link.Index] = time.Now()
	}
	return err
}

// linkLocalSource returns the address that the kernel chooses on a link, as it will
// for a session. While the link-local one is missing or tentative it falls back on a
// global one, which section 4.2 forbids.
func linkLocalSource(link net.Interface) (net.IP, error) {
	// Connecting a UDP socket sends nothing.
	probe, err := net.DialUDP("udp6", nil, &net.UDPAddr{IP: net.IPv6linklocalallnodes, Port: 9, Zone: strconv.Itoa(link.Index)})
	if err != nil {
		return nil, err
	}
	defer probe.Close()
	source := probe.LocalAddr().(*net.UDPAddr).IP
	if !source.IsLinkLocalUnicast() {
		return nil, errors.New("the interface has no usable link-local address")
	}
	return source, nil
}

// Read waits for a valid advertisement, and gives its sender, with no zone, and
// the index of the interface on which it came.
func (s *Socket) Read() (router netip.Addr, link int, err error) {
	for {
		size, control, from, err := s.conn.ReadFrom(s.buffer)
		if err != nil {
			return netip.Addr{}, 0, err
		}
		sender, isIP := from.(*net.IPAddr)
		if !isIP || control == nil {
			continue
		}
		router, _ = netip.AddrFromSlice(sender.IP)
		if isValid(s.buffer[:size], router, control.HopLimit) {
			return router, control.IfIndex, nil
		}
	}
}

// isValid follows RFC 4861, section 6.1.2. The kernel has checked the checksum.
func isValid(message []byte, from netip.Addr, hops int) bool {
	fromTheLink := from.IsLinkLocalUnicast() && hops == hopLimit
	if !fromTheLink || len(message) < headerSize || message[0] != byte(ipv6.ICMPTypeRouterAdvertisement) || message[1] != 0 {
		return false
	}
	for options := message[headerSize:]; len(options) > 0; options = options[8*int(options[1]):] {
		if len(options) < 2 || options[1] == 0 || 8*int(options[1]) > len(options) {
			return false
		}
	}
	return true
}
