package rpki

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"io"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"dbgp/attrs"
	"dbgp/policy"
)

var (
	first  = vrp("203.0.113.0/24", 24, 10)
	second = vrp("2001:db8::/32", 48, 20)
	third  = vrp("198.51.100.0/24", 24, 30)
)

const announce, withdraw = 1, 0

func words(values ...uint32) (b []byte) {
	for _, v := range values {
		b = binary.BigEndian.AppendUint32(b, v)
	}
	return b
}

func prefixPDU(flags byte, v VRP) pdu {
	kind := uint8(typeIPv6Prefix)
	if v.Prefix.Addr().Is4() {
		kind = typeIPv4Prefix
	}
	return newPDU(2, kind, 0, slices.Concat([]byte{flags, byte(v.Prefix.Bits()), v.MaxLength, 0}, v.Prefix.Addr().AsSlice(), words(uint32(v.ASN))))
}

func aspaPDU(flags uint16, asns ...uint32) pdu { return newPDU(2, typeASPA, flags<<8, words(asns...)) }

func keyPDU(flags uint16, asn uint32) pdu {
	return newPDU(2, typeRouterKey, flags<<8, slices.Concat(make([]byte, 20), words(asn), []byte("key")))
}

// cache is the far end of one connection, scripted by a test.
type cache struct {
	*testing.T
	net.Conn
	version uint8
	session uint16
}

type bench struct {
	*testing.T
	store   *Store
	dialled chan net.Conn
	changes chan Change
}

func withCaches(t *testing.T, n int, test func(*bench)) {
	synctest.Test(t, func(t *testing.T) {
		b := &bench{T: t, dialled: make(chan net.Conn), changes: make(chan Change, 100)}
		b.store = NewStore(func(c Change) { b.changes <- c }, func(Status) {})
		b.store.dial = func(ctx context.Context, _, _ string) (net.Conn, error) {
			ours, theirs := net.Pipe()
			select {
			case b.dialled <- theirs:
				return ours, nil
			case <-ctx.Done():
				return nil, ctx.Err()
			}
		}
		defer b.store.Close()
		b.store.Configure(File{}, []Cache{{Address: "a", Version: 2}, {Address: "b", Version: 2}}[:n])
		test(b)
	})
}

// accept takes a connection that opens with a Reset Query of this version.
func (b *bench) accept(version uint8, session uint16) *cache {
	b.Helper()
	c := &cache{b.T, <-b.dialled, version, session}
	c.expect(typeResetQuery)
	return c
}

func (b *bench) holds(state State, vrps ...VRP) {
	b.Helper()
	synctest.Wait()
	got := b.store.Data()
	if s := b.store.Status()[0]; s.State != state || len(got.changeTo(must(NewData(vrps, nil, nil))).Prefixes) > 0 {
		b.Fatalf("got %+v, want %s with %v", s, state, vrps)
	}
}

func (c *cache) expect(kind uint8) pdu {
	c.Helper()
	p := make(pdu, headerSize)
	if _, err := io.ReadFull(c, p); err != nil || p.kind() != kind || p.version() != c.version {
		c.Fatalf("got PDU %x (%v), want version %d, type %d", []byte(p), err, c.version, kind)
	}
	return append(p, must(io.ReadAll(io.LimitReader(c, int64(p.word(4)-headerSize))))...)
}

func (c *cache) send(pdus ...pdu) {
	var all []byte
	for _, p := range pdus {
		all = append(append(all, c.version), p[1:]...)
	}
	_, _ = c.Write(all) // what the client made of it is checked next
}

func (c *cache) response() pdu { return newPDU(2, typeCacheResponse, c.session, nil) }

// answer sends a whole transfer: refresh 100 s, retry 50 s, expire 1000 s.
func (c *cache) answer(serial uint32, pdus ...pdu) {
	body := words(serial, 100, 50, 1000)
	if c.version == 0 {
		body = body[:4]
	}
	c.send(slices.Concat([]pdu{c.response()}, pdus, []pdu{newPDU(2, typeEndOfData, c.session, body)})...)
}

func (c *cache) notify() { c.send(newPDU(2, typeSerialNotify, c.session, words(99))) }

func TestFullThenIncremental(t *testing.T) {
	withCaches(t, 1, func(b *bench) {
		c := b.accept(2, 7)
		c.answer(1, prefixPDU(announce, first), prefixPDU(announce, second), aspaPDU(announce, 10, 2, 1), aspaPDU(announce, 11, 0), keyPDU(announce, 10))
		b.holds(Current, first, second)
		if got := b.store.Data().Counts(); got != (Counts{1, 1, 2, 1}) || b.store.Data().RouterKeys(10)[0].SPKI != "key" {
			b.Fatalf("counts: %+v", got)
		}
		<-b.changes

		c.notify()
		if q := c.expect(typeSerialQuery); q.session() != 7 || q.serial() != 1 {
			b.Fatalf("query %x", []byte(q))
		}
		c.answer(2, prefixPDU(withdraw, second), prefixPDU(announce, third), prefixPDU(withdraw, first), prefixPDU(announce, first))
		b.holds(Current, first, third)
		if got := <-b.changes; !slices.Equal(got.Prefixes, []netip.Prefix{third.Prefix, second.Prefix}) || got.ASPAs || got.RouterKeys {
			b.Fatalf("change: %+v", got)
		}

		start := time.Now()
		c.expect(typeSerialQuery)
		if waited := time.Since(start).Truncate(time.Second); waited != 100*time.Second {
			b.Fatalf("polled after %v", waited)
		}
		c.answer(3, aspaPDU(announce, 10, 3), aspaPDU(withdraw, 11), keyPDU(withdraw, 10))
		got := <-b.changes
		if providers, _ := b.store.Data().Providers(10); !got.ASPAs || !got.RouterKeys || !slices.Equal(providers, []attrs.ASN{3}) || b.store.Data().Counts() != (Counts{2, 0, 1, 0}) {
			b.Fatalf("change %+v, providers %v", got, providers)
		}

		c.expect(typeSerialQuery)
		c.send(newPDU(2, typeCacheReset, 0, nil))
		c.expect(typeResetQuery)
		b.holds(Current, first, third)
		c.answer(9, prefixPDU(announce, second))
		b.holds(Current, second)
	})
}

func TestCacheDiesInMidTransferAndReturnsWithNewSession(t *testing.T) {
	withCaches(t, 1, func(b *bench) {
		c := b.accept(2, 7)
		c.answer(1, prefixPDU(announce, first), prefixPDU(announce, second))
		c.expect(typeSerialQuery)
		c.send(c.response(), prefixPDU(withdraw, first), prefixPDU(announce, third)[:11])
		c.Close()
		b.holds(Holding, first, second)

		c = b.accept(2, 8)
		c.send(c.response(), prefixPDU(announce, third))
		b.holds(Holding, first, second)
		c.send(newPDU(2, typeEndOfData, 8, words(1, 100, 50, 1000)))
		b.holds(Current, third)

		after(time.Second)
		c.Close()
		after(998 * time.Second)
		b.holds(Holding, third)
		after(time.Second)
		b.holds(Expired)
		b.accept(2, 9).answer(1, prefixPDU(announce, first))
		b.holds(Current, first)
	})
}

func TestStatusChangesWithTheData(t *testing.T) {
	withCaches(t, 1, func(b *bench) {
		c := b.accept(2, 7)
		c.answer(1, keyPDU(announce, 10))
		after(time.Second)
		during := make(chan State, 1)
		b.store.mu.Lock()
		b.store.onChange = func(Change) { during <- b.store.Status()[0].State }
		b.store.mu.Unlock()
		c.Close()
		if state := <-during; state != Expired {
			b.Errorf("the data has gone, and its source is %s", state)
		}
	})
}

func TestVersionNegotiation(t *testing.T) {
	for name, refuse := range map[string]func(*bench, *cache) *cache{
		"by an error report": func(b *bench, c *cache) *cache {
			c.version = 0
			c.send(errorReport(0, &fault{code: codeUnsupportedVersion}, nil))
			return b.accept(0, 7)
		},
		"by a lower answer": func(_ *bench, c *cache) *cache {
			c.version = 1
			return c
		},
		"by an obsolete ASPA": func(b *bench, c *cache) *cache {
			c.send(c.response(), aspaPDU(0, 1<<24|1, 10, 2))
			c.expect(typeErrorReport)
			return b.accept(1, 7)
		},
	} {
		t.Run(name, func(t *testing.T) {
			withCaches(t, 1, func(b *bench) {
				start := time.Now()
				c := refuse(b, b.accept(2, 7))
				c.answer(1, prefixPDU(announce, first))
				b.holds(Current, first)
				if got := b.store.Status()[0].Version; got != c.version || time.Since(start) > 0 {
					b.Errorf("version %d after %v", got, time.Since(start))
				}
				if problem := b.store.Status()[0].Problem; !strings.Contains(problem, "has no ASPAs") {
					b.Errorf("the problem is %q", problem)
				}
				c.notify()
				c.expect(typeSerialQuery)
			})
		})
	}
}

func TestFaultsAreReportedAndLoseNothing(t *testing.T) {
	for name, c := range map[string]struct {
		pdu  pdu
		code errorCode
	}{
		"unknown withdrawal": {prefixPDU(withdraw, third), codeUnknownWithdrawal},
		"duplicate":          {prefixPDU(announce, first), codeDuplicate},
		"short max length":   {prefixPDU(announce, vrp("192.0.2.0/24", 8, 1)), codeCorrupt},
		"unknown key":        {keyPDU(withdraw, 1), codeUnknownWithdrawal},
		"unknown ASPA":       {aspaPDU(withdraw, 1), codeUnknownWithdrawal},
		"no providers":       {aspaPDU(announce, 1), codeProviderList},
		"unknown type":       {newPDU(2, 99, 0, nil), codeUnsupportedType},
		"4 GB long":          {pdu{2, typeASPA, 0, 0, 0xff, 0xff, 0xff, 0xfc}, codeCorrupt},
		"other session":      {newPDU(2, typeEndOfData, 8, words(2, 0, 0, 0)), codeCorrupt},
	} {
		t.Run(name, func(t *testing.T) {
			withCaches(t, 1, func(b *bench) {
				cache := b.accept(2, 7)
				cache.answer(1, prefixPDU(announce, first))
				cache.expect(typeSerialQuery)
				cache.answer(2, prefixPDU(announce, second), c.pdu)
				if got := cache.expect(typeErrorReport).report(); got.code != c.code {
					b.Errorf("got %v", got)
				}
				synctest.Wait()
				if b.store.Data().Counts() != (Counts{IPv4: 1}) {
					b.Errorf("holds %+v", b.store.Data().Counts())
				}
			})
		})
	}
}

func TestSilentOrEmptyCacheIsTriedAgain(t *testing.T) {
	withCaches(t, 1, func(b *bench) {
		b.accept(2, 7)
		b.accept(2, 7).send(errorReport(2, &fault{codeNoData, "\x1b[2Jstarting"}, nil))
		b.holds(Waiting)
		if got := b.store.Status()[0].Problem; !strings.Contains(got, `no data available: "\x1b[2Jstarting"`) {
			b.Errorf("problem: %s", got)
		}
		c := b.accept(2, 7)
		c.answer(1)
		if b.holds(Empty); !strings.Contains(b.store.Status()[0].Problem, "no VRPs") {
			b.Error("an empty set goes unreported")
		}
		c.expect(typeSerialQuery)
		c.answer(2, prefixPDU(announce, first))
		b.holds(Current, first)
	})
}

func TestSeveralCaches(t *testing.T) {
	withCaches(t, 2, func(b *bench) {
		one, two := b.accept(2, 1), b.accept(2, 2)
		one.answer(1, prefixPDU(announce, first), aspaPDU(announce, 10, 1))
		two.answer(1, prefixPDU(announce, first), prefixPDU(announce, second), aspaPDU(announce, 10, 2))
		b.holds(Current, first, second)
		if providers, _ := b.store.Data().Providers(10); len(providers) != 2 {
			b.Errorf("providers: %v", providers)
		}
		if x, y := b.store.sources[0].held(), b.store.sources[1].held(); &x.v4.entries[0] != &y.v4.entries[0] {
			b.Error("equal tables are kept twice")
		}
		two.notify()
		two.expect(typeSerialQuery)
		two.answer(2, prefixPDU(withdraw, first), prefixPDU(withdraw, second), prefixPDU(announce, third))
		b.holds(Current, first, third)
		b.store.Configure(File{}, nil)
		if b.store.Data().Validate(first.Prefix, first.ASN) != policy.NotFound {
			b.Error("the data of a removed cache is still in use")
		}
	})
}

// replay is a connection that has already said all it will.
type replay struct {
	net.Conn
	io.Reader
}

func (r replay) Read(b []byte) (int, error)     { return r.Reader.Read(b) }
func (replay) Write(b []byte) (int, error)      { return len(b), nil }
func (replay) SetReadDeadline(time.Time) error  { return nil }
func (replay) SetWriteDeadline(time.Time) error { return nil }

func FuzzRTR(f *testing.F) {
	response, end := newPDU(2, typeCacheResponse, 7, nil), newPDU(2, typeEndOfData, 7, words(1, 100, 50, 1000))
	f.Add([]byte(slices.Concat(response, prefixPDU(announce, first), prefixPDU(announce, second), aspaPDU(announce, 1, 2), keyPDU(announce, 1), end,
		response, prefixPDU(withdraw, first), prefixPDU(announce, third), aspaPDU(withdraw, 1), keyPDU(withdraw, 1), end)))
	f.Add([]byte(errorReport(1, &fault{codeNoData, "text"}, response)))
	f.Fuzz(func(t *testing.T, stream []byte) {
		src := &source{store: NewStore(func(Change) {}, func(Status) {})}
		defer func() {
			src.store.mu.Lock()
			defer src.store.mu.Unlock()
			src.stopTimers()
		}()
		conn := replay{Reader: bytes.NewReader(stream)}
		s := &connection{client: &client{source: src}, conn: conn, in: bufio.NewReaderSize(conn, maxPDU), version: MaxVersion}
		for {
			before := src.held()
			synced, err := s.query(before)
			if err != nil {
				if src.held() != before || err.Error() == "" {
					t.Fatalf("a failed transfer changed the data: %v", err)
				}
				return
			}
			if synced {
				checkFindsItsOwn(t, src.held())
			}
		}
	})
}

func TestEarlyNotifyOfAnUnknownVersionIsIgnored(t *testing.T) {
	withCaches(t, 1, func(b *bench) {
		c := b.accept(2, 7)
		must(c.Write(newPDU(MaxVersion+1, typeSerialNotify, 7, words(99))))
		c.answer(1)
		b.holds(Empty)
	})
}

func TestInternalErrorQuotesNoPDU(t *testing.T) {
	if p := errorReport(2, &fault{codeInternal, "full"}, keyPDU(1, 64500)); p.word(8) != 0 || p.report().text != "full" {
		t.Errorf("% x", p)
	}
}

func TestAnotherVersionInASessionIsUnexpected(t *testing.T) {
	for _, stray := range []pdu{
		newPDU(1, typeCacheResponse, 7, nil), newPDU(MaxVersion+1, typeCacheResponse, 7, nil), newPDU(1, typeASPA, 0, words(1)),
	} {
		withCaches(t, 1, func(b *bench) {
			c := b.accept(2, 7)
			c.answer(1)
			c.expect(typeSerialQuery)
			must(c.Write(stray))
			if got := c.expect(typeErrorReport).report(); got.code != codeUnexpectedVersion {
				b.Errorf("% x: %v", []byte(stray), got)
			}
		})
	}
}

func TestDataOfAReplacedCacheBridgesTheGap(t *testing.T) {
	for name, end := range map[string]func(*bench){
		"the new cache answers": func(b *bench) {
			b.accept(1, 8).answer(1, prefixPDU(announce, second))
			b.holds(Current, second)
		},
		"the data expires": func(b *bench) {
			after(998 * time.Second)
			b.holds(Waiting, first)
			after(time.Second)
			b.holds(Waiting)
		},
		"the last cache is removed": func(b *bench) {
			b.store.Configure(File{}, nil)
			if counts := b.store.Data().Counts(); counts != (Counts{}) {
				b.Errorf("holds %+v", counts)
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			withCaches(t, 1, func(b *bench) {
				b.accept(2, 7).answer(1, prefixPDU(announce, first))
				after(time.Second)
				b.store.Configure(File{}, []Cache{{Address: "b", Version: 2}})
				b.store.Configure(File{}, []Cache{{Address: "a", Version: 1}})
				b.holds(Waiting, first)
				if got := b.store.Status(); len(got) != 2 || got[1].Name != "a (replaced)" || got[1].State != Holding {
					b.Fatalf("sources: %+v", got)
				}
				end(b)
				if got := b.store.Status(); len(got) > 1 {
					b.Errorf("still listed: %+v", got[1])
				}
			})
		})
	}
}

func TestRemovedCacheGoesAtOnceIfAnotherHasData(t *testing.T) {
	withCaches(t, 1, func(b *bench) {
		b.accept(2, 7).answer(1, prefixPDU(announce, first))
		b.store.Configure(File{}, []Cache{{Address: "a", Version: 2}, {Address: "b", Version: 2}})
		b.accept(2, 8).answer(1, prefixPDU(announce, second))
		b.holds(Current, first, second)
		b.store.Configure(File{}, []Cache{{Address: "b", Version: 2}})
		b.holds(Current, second)
	})
}
