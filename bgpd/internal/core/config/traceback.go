package config

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"dbgp/attrs"
	"dbgp/policy"
	"dbgp/policy/traceback"
)

// Traceback is the [traceback] section, with what it takes from the others.
type Traceback struct {
	Generate, Collect bool
	Types             traceback.Types

	Rate    uint32 // of samples, a second
	Relays  []netip.Addr
	Sources []netip.Addr // to send from

	RelayFor    []netip.Prefix // the relay is on if there are any
	ReceiveRate uint32         // of the relay, and of the collector

	Site    traceback.Site // its ASN, OneIn and Keys are the generator's too
	Window  time.Duration
	LogDir  string
	LogSize int64
}

func (c *Config) readTraceback(root *table) {
	t, b := root.table("traceback"), &c.Traceback
	*b = Traceback{
		Types: traceback.Types{IPv4: traceback.DefaultType4, IPv6: traceback.DefaultType6},
		Rate:  100, ReceiveRate: 1000, Window: 5 * time.Minute, LogDir: filepath.Join(c.StateDir, "traceback"),
		Site: traceback.Site{ASN: c.ASN, OneIn: traceback.DefaultOneIn},
	}
	get(t, "generate", &b.Generate, asBool)
	get(t, "collect", &b.Collect, asBool)
	get(t, "one-in", &b.Site.OneIn, asInt[uint32](1, math.MaxUint32))
	// Lower types have meanings that hosts act on.
	get(t, "icmp-type", &b.Types.IPv4, asInt[uint8](44, 254))
	get(t, "icmpv6-type", &b.Types.IPv6, asInt[uint8](162, 254))
	get(t, "rate", &b.Rate, asInt[uint32](1, 100_000))
	getSet(t, "relays", &b.Relays, unicast(asAddr), netip.Addr.Compare)
	getSourceAddresses(t, &b.Sources)
	getSet(t, "relay-for", &b.RelayFor, fromText(ParsePrefixOrAddr), netip.Prefix.Compare)
	get(t, "receive-rate", &b.ReceiveRate, asInt[uint32](1, 100_000))
	get(t, "window", &b.Window, durationIn(100*time.Millisecond, day))
	mebibytes := int64(64)
	get(t, "log-size-mib", &mebibytes, asInt[int64](1, 1<<20))
	b.LogSize = mebibytes << 20
	c.readSite(t)
	readTracebackKeys(t, &b.Site.Keys)
	if b.Collect && len(b.Site.Prefixes) == 0 {
		c.Warnings = append(c.Warnings, "traceback.collect has nothing to collect for: add [[announce]] or traceback.prefixes")
	}
}

// ParsePrefixOrAddr reads a prefix, or an address as the prefix of that host.
func ParsePrefixOrAddr(s string) (netip.Prefix, error) {
	if address, err := netip.ParseAddr(strings.TrimSpace(s)); err == nil && address.Zone() == "" {
		return netip.PrefixFrom(address.Unmap(), address.Unmap().BitLen()), nil
	}
	return ParsePrefix(s)
}

func (c *Config) readSite(t *table) {
	b := &c.Traceback
	var prefixes []netip.Prefix
	var origins []attrs.ASN
	getSet(t, "prefixes", &prefixes, asPrefix, netip.Prefix.Compare)
	getSet(t, "origins", &origins, asASN, cmp.Compare)
	getSet(t, "neighbors", &b.Site.Neighbors, asASN, cmp.Compare)
	getSet(t, "participants", &b.Site.Participants, asASN, cmp.Compare)
	if !t.present() {
		return
	}
	origins = slices.Concat(origins, c.LocalASNs) // a path ends in the AS that the neighbour knows us as
	b.Site.Prefixes = map[netip.Prefix][]attrs.ASN{}
	for _, p := range prefixes {
		b.Site.Prefixes[p] = origins
	}
	for _, a := range c.Announce {
		b.Site.Prefixes[a.Prefix] = slices.Concat(origins, a.Origins)
	}
	// Behind iBGP, a route server or an entry that names no AS there are neighbours that we do not know of.
	entries := slices.Concat(c.Neighbors, c.DynamicNeighbors)
	complete := t.has("neighbors") || !slices.ContainsFunc(entries, func(n Neighbor) bool {
		return n.ASN == c.ASN || n.ASN == 0 || n.Relationship == policy.RouteServer
	})
	for _, n := range entries {
		if complete && n.ASN != 0 && n.ASN != c.ASN {
			b.Site.Neighbors = append(b.Site.Neighbors, n.ASN)
		}
	}
	slices.Sort(b.Site.Neighbors)
	b.Site.Neighbors = slices.Compact(b.Site.Neighbors)
}

func readTracebackKeys(t *table, keys *traceback.Keys) {
	type entry struct {
		order string
		key   *traceback.Key
	}
	var entries []entry
	for _, t := range t.tables("key") {
		var asn attrs.ASN
		var prefixes []netip.Prefix
		var secret string
		need(t, "asn", &asn, asASN)
		getSet(t, "prefixes", &prefixes, asPrefix, netip.Prefix.Compare)
		inline := get(t, "secret", &secret, func(v any) (string, error) {
			if _, isText := v.(string); !isText {
				return "", errors.New("must be a string in quotes") // and must not be echoed
			}
			return asString(v)
		})
		fromFile := get(t, "secret-file", &secret, func(v any) (string, error) {
			path, err := t.asPath(v)
			if err != nil {
				return "", err
			}
			text, err := ReadKeyFile(path)
			if unreadable, ok := errors.AsType[*fs.PathError](err); ok { // the name may be the secret itself
				err = fmt.Errorf("cannot read the file: %w", unreadable.Err)
			}
			return text, err
		})
		key, err := traceback.NewKey(asn, []byte(strings.TrimSpace(secret)), prefixes)
		switch {
		case t.has("secret") == t.has("secret-file"):
			t.failf("", "needs either secret or secret-file")
		case err == nil:
			entries = append(entries, entry{fmt.Sprint(asn, prefixes, secret), key})
		case inline:
			t.failf("secret", "%v", err)
		case fromFile:
			t.failf("secret-file", "%v", err)
		}
	}
	slices.SortFunc(entries, func(a, b entry) int { return strings.Compare(a.order, b.order) })
	for _, e := range entries {
		*keys = append(*keys, e.key)
	}
}
