package decisions

import (
	"encoding/json"
	"net/netip"
	"testing"
	"time"

	"dbgp/bgpd/internal/core/state"
	"dbgp/policy/pathfilter"
)

func TestAnnouncementsOutliveTheirFormerFile(t *testing.T) {
	dir := newDir(t)
	former := json.RawMessage(`[{"number":1,"router":"192.0.2.1","prefix":"203.0.113.0/24","after":{"prefix":"203.0.113.0/24"}}]`)
	must(t, state.SaveJSON(dir, announcementsFile, former))
	prefix := netip.MustParsePrefix("203.0.113.0/24")
	for decided := range 2 {
		s, err := OpenLocal(dir)
		must(t, err)
		// A decision on a path to the same prefix is no withdrawal, and no obstacle to an undo.
		if _, err := s.Undoing(1); err != nil || len(s.All()) != 1+decided || s.Announced(time.Now())[prefix].Number != 1 {
			t.Fatalf("%v: %+v", err, s.All())
		}
		d := NewPathDecision(Refuse, []pathfilter.Standing{{Prefix: prefix}}, nil)
		d.Number = s.NextNumber(emptyLedger)
		must(t, s.Record(d))
	}
}

func TestOnlyRefusalsInForceOutliveTheHistory(t *testing.T) {
	var log []LocalDecision
	add := func(kind Kind, prefix string, undoes uint32) {
		d := NewPathDecision(kind, []pathfilter.Standing{{Prefix: netip.MustParsePrefix(prefix)}}, nil)
		d.Number, d.Undoes = uint32(len(log)+1), undoes
		log = append(log, d)
	}
	add(Refuse, "192.0.2.0/24", 0)
	add(Approve, "192.0.2.0/24", 0)
	add(Approve, "192.0.2.0/24", 2)
	add(Refuse, "198.51.100.0/24", 0)
	add(Approve, "198.51.100.0/24", 0)
	for range localHistory {
		add(Approve, "203.0.113.0/24", 0)
	}
	kept, err := pruneLocal(log)
	if err != nil || len(kept) != localHistory+1 || kept[0].Number != 1 {
		t.Errorf("kept %d: %v", len(kept), err)
	}
}
