package main

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"dbgp/attrs"
)

const (
	probeGap  = 5 * time.Millisecond
	maxProbes = 1 << 16 // the /24s of a /8
)

// probe announces new prefixes to each router until it has sent enough, one to an UPDATE,
// and returns how long each took to reach the first sink, in ascending order.
// The routers take turns probe by probe, so that all meet the same machine.
func probe(beds []*bed, from peer, enough func(sent int) bool) (delays [][]time.Duration, err error) {
	for _, b := range beds {
		if err := b.sinks[0].in.useKernelClock(); err != nil {
			return nil, err
		}
	}
	t, sent := newTable(attrs.IPv4), make([][]time.Time, len(beds))
	f := feed{from: from}
	for i := 0; !enough(i); i++ {
		if i == maxProbes {
			return nil, errTooSlow
		}
		t.add(netip.PrefixFrom(netip.AddrFrom4([4]byte{201, byte(i >> 8), byte(i), 0}), 24))
		f.wire = f.wire[:0]
		f.announce(t, attrs.Attributes{Path: attrs.Sequence(from.asn(), attrs.ASN(1000+i%20_000))}, t.prefixes[i:])
		for j, b := range beds {
			sent[j] = append(sent[j], time.Now())
			if _, err := b.sessions[from].Write(f.wire); err != nil {
				return nil, err
			}
			time.Sleep(probeGap)
		}
	}
	delays = make([][]time.Duration, len(beds))
	for j, b := range beds {
		if delays[j], err = b.delays(maps.Clone(t.index), sent[j]); err != nil {
			return nil, err
		}
	}
	return delays, nil
}

// delays waits until the first sink has all the prefixes that are awaited.
func (b *bed) delays(awaited map[netip.Prefix]int32, sent []time.Time) ([]time.Duration, error) {
	var delays []time.Duration
	sink := playback{session: b.sinks[0]}
	for len(awaited) > 0 {
		if _, err := b.waitQuiet(); err != nil {
			return nil, err
		}
		err := sink.each(func(at time.Time, u *attrs.Update) {
			for _, reach := range u.Reach {
				for _, p := range reach.Prefixes {
					if i, ok := awaited[p]; ok {
						delays = append(delays, at.Sub(sent[i]))
						delete(awaited, p)
					}
				}
			}
		})
		if err != nil {
			return nil, fmt.Errorf("the sink's session: %w", err)
		}
	}
	slices.Sort(delays)
	return delays, nil
}
