package rib

import (
	"net/netip"
	"testing"

	"dbgp/attrs"
	"dbgp/rib/internal/quarantine"
)

func (r *router) setFirstDump(asn attrs.ASN, on bool) {
	s := r.sessions[asn]
	s.config.FirstDump = on
	s.in.Configure(s.config)
}

func TestFirstDumpIsTrustedOnlyWhereNothingCompetes(t *testing.T) {
	r, victims := stormyRouter(t)
	unheardOf := nth(2 * stormSize)
	r.setFirstDump(asX, true)
	r.flood("X", []netip.Prefix{victims[0], victims[1], unheardOf})
	for prefix, want := range map[netip.Prefix]bool{victims[0]: false, victims[1]: false, unheardOf: true} {
		for _, rt := range r.Inspect(prefix).Routes {
			expect(t, "trust of "+prefix.String(), rt.Trusted, want || rt.From.ASN != asX)
		}
	}
}

// Otherwise the end of a large dump would let a flood of incidents through.
func TestEventsOfAFirstDumpSaySoAfterItsEnd(t *testing.T) {
	r, victims := stormyRouter(t)
	r.setFirstDump(asX, true)
	r.flood("X", victims)
	expect(t, "events during the dump", len(r.events), stormHolds)
	r.setFirstDump(asX, false)
	r.net.wait(quarantine.StormLull)
	expect(t, "events", len(r.events), stormSize)
	for _, ev := range r.events {
		expect(t, "first dump", ev.FirstDump, true)
	}
	r.flood("XY", victims[:1])
	expect(t, "a later route is of the first dump", r.events[len(r.events)-1].FirstDump, false)
}
