package main

import (
	"fmt"

	"dbgp/attrs"
	"dbgp/tests/lab"
	"dbgp/tests/speaker"
)

// station loads eight tables over BGP, and the same UPDATEs as the pre-policy views of four
// routers. Neither passes anything on, so both are timed until the daemon is idle again.
func station(_ lab.T, o options) []contender {
	const routers, feedsEach = 4, 2
	overBGP := setup{sources: routers * feedsEach}
	t, feeds, _ := synthetic(overBGP, o.prefixes)
	routes := len(feeds) * len(t.prefixes)
	streams := make([][]byte, routers)
	for i := range streams {
		streams[i] = bmpStream(feeds[i*feedsEach:][:feedsEach])
	}
	return []contender{
		{build: ours, label: "8 BGP feeds", setup: overBGP, trial: func(b *bed) (result, error) {
			b.startClock()
			b.send(feeds...)
			return b.waitReceived(routes)
		}},
		{build: ours, label: "4 routers by BMP", setup: setup{sources: routers}, fromExec: true, trial: func(b *bed) (result, error) {
			return b.report(streams, routes)
		}},
	}
}

// bmpStream is a router's first dump of some peers.
func bmpStream(feeds []*feed) []byte {
	head, tables := speaker.Initiation("", "bench"), []byte(nil)
	for _, f := range feeds {
		p := speaker.BMPPeer{Address: f.from.address(attrs.IPv4).String(), ASN: f.from.asn()}
		head, tables = append(head, p.Up(speaker.Config{ASN: routerAS})...), append(tables, p.Monitor(f.wire)...)
	}
	return append(head, tables...)
}

// report starts a station, and sends it all the streams at once.
func (b *bed) report(streams [][]byte, routes int) (result, error) {
	address := fmt.Sprint(b.address, ":11019")
	d := lab.StartDaemon(b.router, fmt.Sprintf("asn = %d\nrouter-id = %q\n[bmp-in]\nlisten = %q\nrouters = %q\n",
		routerAS, b.address, address, peer(0).interfaceAddress(attrs.IPv4).Masked()))
	b.started = started{processes: []*lab.Process{d.Process}, dbgpd: d}
	b.startClock()
	for i, stream := range streams {
		conn, err := speaker.Connect(b.outside, peer(i).address(attrs.IPv4).String(), address)
		if err != nil {
			return result{}, err
		}
		b.t.Cleanup(func() { conn.Close() })
		go conn.Write(stream) //nolint:errcheck // a failure shows as missing routes
	}
	return b.waitReceived(routes)
}

// waitReceived waits until dbgpd is quiet and has accepted and trusted so many routes.
func (b *bed) waitReceived(routes int) (result, error) {
	for {
		r, err := b.waitQuiet()
		if err != nil {
			return r, err
		}
		r.time, r.peak = b.busyAt.Sub(b.start), b.peakRSS()
		var neighbors []struct{ Accepted, Suspicious int }
		b.dbgpd.JSON(&neighbors, "show", "neighbors")
		trusted := 0
		for _, n := range neighbors {
			trusted += n.Accepted - n.Suspicious
		}
		if trusted == routes {
			return r, nil
		}
	}
}
