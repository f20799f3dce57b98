package attrs

import (
	"encoding/json"
	"fmt"
	"slices"
	"testing"
)

func TestPathQuestions(t *testing.T) {
	for _, c := range []struct {
		text          string
		length        int
		first, origin ASN // 0: none
		hops, json    string
	}{
		{"", 0, 0, 0, "[]", "[]"},
		{"1 2 2 2 70000", 5, 1, 70000, "[1 2 70000]", "[1,2,2,2,70000]"},
		{"1 2 {4,3,4}", 3, 1, 0, "[1 2 {3,4}]", "[1,2,[4,3,4]]"},
		{"{3} 3 1 3", 4, 0, 3, "[{3} 3 1 3]", "[[3],3,1,3]"},
		{"(7 8) [9,10] 1 2", 2, 1, 2, "[1 2]", "[1,2]"},
	} {
		p := path(c.text)
		first, hasFirst := p.First()
		origin, hasOrigin := p.Origin()
		text, _ := json.Marshal(p)
		got := fmt.Sprintln(p, p.Len(), first, hasFirst, origin, hasOrigin, p.AppendHops(nil), string(text))
		if want := fmt.Sprintln(c.text, c.length, c.first, c.first != 0, c.origin, c.origin != 0, c.hops, c.json); got != want {
			t.Errorf("got  %swant %s", got, want)
		}
	}
}

func TestPathFormsRoundTrip(t *testing.T) {
	r := newRandom(1)
	for range 500 {
		p := r.path()
		var fromJSON, fromBinary Path
		text, _ := json.Marshal(p)
		binary, _ := p.MarshalBinary()
		if json.Unmarshal(text, &fromJSON) != nil || fromBinary.UnmarshalBinary(binary) != nil ||
			fromJSON != p || fromBinary != p || path(p.String()) != p || p.Clone() != p {
			t.Fatalf("%v came back as %v and %v", p, fromJSON, fromBinary)
		}
	}
}

func TestBadPathsAreRefused(t *testing.T) {
	for _, text := range []string{"1 x", "1 {2", "1 {}", "4294967296", "-1", "1 2}", ","} {
		if p, err := ParsePath(text); err == nil {
			t.Errorf("ParsePath(%q) = %v", text, p)
		}
	}
	for _, text := range []string{`[1,[]]`, `["1"]`, `[null]`, `[-1]`, `{}`, `[[[1]]]`} {
		if err := json.Unmarshal([]byte(text), new(Path)); err == nil {
			t.Errorf("JSON %s is accepted", text)
		}
	}
	if new(Path).UnmarshalBinary(unhex("02 02 00000001")) == nil {
		t.Error("a segment that overruns is accepted")
	}
}

func TestPrependKeepsTheCanonicalForm(t *testing.T) {
	for _, length := range []int{0, 1, 253, 254, 255, 256, 600} {
		for _, times := range []int{0, 1, 2, 300} {
			tail := slices.Repeat([]ASN{7}, length)
			if got, want := Sequence(tail...).Prepend(1, times), Sequence(append(slices.Repeat([]ASN{1}, times), tail...)...); got != want {
				t.Errorf("%d prepends on %d ASes: lengths %d and %d, or other segments", times, length, got.Len(), want.Len())
			}
		}
	}
	if got := path("{2,3}").Prepend(1, 2); got != path("1 1 {2,3}") {
		t.Errorf("prepending to a set gives %v", got)
	}
}

func TestPathMembership(t *testing.T) {
	p := path("(5) 1 64512 2 {64513} 3 {4,64514}")
	if !p.Contains(4) || !p.Contains(1) || p.Contains(5) || !p.HasSet() || path("1 2").HasSet() {
		t.Errorf("wrong members of %v", p)
	}
	if got := p.ASNs(); !slices.Equal(got, []ASN{1, 64512, 2, 64513, 3, 4, 64514}) {
		t.Errorf("ASNs = %v", got)
	}
	if got := p.Without(ASN.IsPrivate); got != path("(5) 1 2 3 {4}") {
		t.Errorf("without private ASes: %v", got)
	}
	hops := p.AppendHops(nil)
	if last := hops[len(hops)-1]; !last.Contains(4) || last.Contains(0) || !hops[0].Contains(1) {
		t.Errorf("wrong members of hops %v", hops)
	}
}

func TestSameHops(t *testing.T) {
	for pair, want := range map[[2]string]bool{
		{"1 1 2 3 3", "1 2 2 3"}: true, {"1 {3,2}", "1 {2,3,2}"}: true,
		{"1 2", "1 2 3"}: false, {"1 2", "1 {2}"}: false, {"1 2 1", "1 2"}: false, {"", "1"}: false,
	} {
		if a, b := path(pair[0]), path(pair[1]); a.SameHops(b) != want || b.SameHops(a) != want {
			t.Errorf("SameHops(%v; %v) is not %v", a, b, want)
		}
	}
}

func TestParseASN(t *testing.T) {
	for text, want := range map[string]ASN{"64500": 64500, "AS64500": 64500, " as1.10 ": 65546, "4294967295": 1<<32 - 1} {
		if got, err := ParseASN(text); got != want || err != nil {
			t.Errorf("ParseASN(%q) = %d, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "AS", "1.", "1.65536", "1.2.3", "+1", "0x10", "1_000"} {
		if got, err := ParseASN(text); err == nil {
			t.Errorf("ParseASN(%q) = %d", text, got)
		}
	}
}

func TestPathReaderKeepsEarlierPathsWhole(t *testing.T) {
	var reader PathReader
	var got, want []Path
	for i := range 3000 {
		path := Sequence(64500, ASN(65000+i)).Prepend(64501, i%300)
		wire, _ := path.MarshalBinary()
		read, err := reader.Read(wire)
		if err != nil {
			t.Fatal(err)
		}
		got, want = append(got, read), append(want, path)
	}
	if _, err := reader.Read([]byte{2, 1, 0}); err == nil || !slices.Equal(got, want) {
		t.Errorf("the paths differ, or a bad one gives the error %v", err)
	}
}
