package state

import (
	"bytes"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"testing/iotest"
	"time"

	"dbgp/attrs"
	"dbgp/rib"
)

func randomRecords(n int) (records []rib.Saved) {
	random := rand.New(rand.NewPCG(3, 4))
	withSet, _ := attrs.ParsePath("64501 {64510,70000}")
	paths := []attrs.Path{{}, withSet, attrs.Sequence(64501), attrs.Sequence(64501, 64501, 4200000000)}
	neighbors := []netip.Addr{netip.MustParseAddr("192.0.2.2"), netip.MustParseAddr("fe80::1%eth0")}
	path := func() attrs.Path { return paths[random.IntN(len(paths))] }
	age := func() time.Duration { return time.Duration(random.IntN(1<<random.IntN(30))) * time.Millisecond }
	for range n {
		address := []netip.Addr{netip.MustParseAddr("203.0.113.255"), netip.MustParseAddr("2001:db8:ffff::ffff")}[random.IntN(2)]
		s := rib.Saved{Prefix: netip.PrefixFrom(address, random.IntN(address.BitLen()+1)).Masked()}
		for range random.IntN(3) {
			s.Trusted = append(s.Trusted, rib.SavedPath{Path: path(), Gone: age()})
		}
		for range random.IntN(3) {
			s.Waiting = append(s.Waiting, rib.SavedAge{Neighbor: neighbors[random.IntN(2)], Path: path(), Age: age()})
		}
		if s.HasReference = random.IntN(2) == 0; s.HasReference {
			s.Reference = path()
		}
		records = append(records, s)
	}
	return records
}

func encode(records []rib.Saved) (b []byte) {
	var encoder TrustEncoder
	for i := range records {
		b = encoder.Append(b, &records[i])
	}
	return b
}

func decode(b []byte) (records []rib.Saved, err error) {
	decoder := NewTrustDecoder(iotest.HalfReader(bytes.NewReader(b)))
	for s := range decoder.All {
		record := *s
		record.Trusted, record.Waiting = slices.Clone(s.Trusted), slices.Clone(s.Waiting)
		records = append(records, record)
	}
	return records, decoder.Err()
}

func samePath(a, b rib.SavedPath) bool { return a.Path == b.Path && a.Gone == b.Gone }

func sameRecord(a, b rib.Saved) bool {
	return a.Prefix == b.Prefix && a.Reference == b.Reference && a.HasReference == b.HasReference &&
		slices.EqualFunc(a.Trusted, b.Trusted, samePath) && slices.Equal(a.Waiting, b.Waiting)
}

func TestTrustRoundTrip(t *testing.T) {
	want := randomRecords(2000)
	b := encode(want)
	got, err := decode(b)
	if err != nil || !slices.EqualFunc(got, want, sameRecord) {
		t.Fatalf("%d records of %d, error %v", len(got), len(want), err)
	}
	wire, _ := attrs.Sequence(64501, 64501, 4200000000).MarshalBinary()
	if n := bytes.Count(b, wire); n != 1 {
		t.Errorf("a path is written %d times", n)
	}
}

// The bytes of version 1 must not change, or an upgrade would lose trust.
func TestTrustVersion1(t *testing.T) {
	path := attrs.Sequence(64501)
	want := rib.Saved{
		Prefix: netip.MustParsePrefix("203.0.113.0/24"), Reference: path, HasReference: true,
		Trusted: []rib.SavedPath{{Path: path}},
		Waiting: []rib.SavedAge{{Neighbor: netip.MustParseAddr("192.0.2.2"), Path: path, Age: time.Second}},
	}
	const stored = "18cb0071" + "0103" + "000602010000fbf5" + "00" + "0004c0000202" + "01" + "e807" + "01"
	b := encode([]rib.Saved{want})
	if got := fmt.Sprintf("%x", b); got != stored {
		t.Fatalf("got %s, want %s", got, stored)
	}
	for size := 1; size < len(b); size++ {
		if _, err := decode(b[:size]); err == nil {
			t.Errorf("a record cut to %d bytes was accepted", size)
		}
	}
}

// Whatever is accepted must survive a second round, and must not upset a RIB.
func FuzzReadTrust(f *testing.F) {
	f.Add(encode(randomRecords(8)))
	f.Fuzz(func(t *testing.T, b []byte) {
		records, _ := decode(b)
		if again, err := decode(encode(records)); err != nil || !slices.EqualFunc(again, records, sameRecord) {
			t.Fatalf("the second round differs: %v", err)
		}
		start := time.Unix(0, 0)
		r := rib.New(rib.Config{ASN: 64500, Time: time.Hour, Remember: time.Hour}, start)
		r.RestoreAll(NewTrustDecoder(bytes.NewReader(b)).All)
		for r.SetTime(start.Add(2 * time.Hour)); r.Work(1000); {
		}
		if s := r.Stats(); s.Destinations+s.Remembered+s.AttributeSets != 0 {
			t.Fatalf("after all has expired: %+v", s)
		}
	})
}

// Whatever a file holds, it is loaded, refused or set aside, and its bytes stay on disk.
func FuzzLoad(f *testing.F) {
	f.Add([]byte("dbgpd notes 2\n\"text\"\n"), true)
	f.Add([]byte("dbgpd notes 3\n"), true)
	f.Add([]byte("dbgpd notes 2\n\ncrc32 00000000\n"), false)
	d, _ := open(f)
	path := filepath.Join(d.Path(), notes.Name)
	f.Fuzz(func(t *testing.T, contents []byte, withChecksum bool) {
		if withChecksum {
			contents = fmt.Appendf(bytes.Clone(contents), trailerFormat, crc32.ChecksumIEEE(contents))
		}
		must(t, os.WriteFile(path, contents, 0o600))
		kept := path
		if _, found, err := LoadJSON[string](d, notes); !found && err == nil {
			kept += ".damaged-1"
		}
		if got, err := os.ReadFile(kept); err != nil || !bytes.Equal(got, contents) {
			t.Fatalf("the file was not kept: %v", err)
		}
		must(t, os.Remove(kept))
	})
}
