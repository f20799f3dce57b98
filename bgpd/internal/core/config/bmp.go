package config

import (
	"cmp"
	"slices"
	"time"
)

// maxStations bounds what monitoring can cost: each has its own buffer.
const maxStations = 16

// BMP is a [[bmp]] monitoring station.
type BMP struct {
	Station          string // host:port
	Name             string // sysName; the host's name if empty
	AdjRIBIn, LocRIB bool
	DASRoutes        bool          // show DAS paths as the routes of further Loc-RIB instances
	StatsInterval    time.Duration // 0: no statistics
	Retry            time.Duration // the longest wait between attempts
	BufferMiB        int
}

func (c *Config) readBMP(root *table) {
	seen := map[string]*table{}
	for _, t := range root.tables("bmp") {
		b := BMP{AdjRIBIn: true, LocRIB: true, StatsInterval: time.Minute, Retry: 30 * time.Second, BufferMiB: 32}
		if need(t, "station", &b.Station, asHostPort) && seen[b.Station] != nil {
			t.failf("station", "%s is already a station on %s", b.Station, seen[b.Station].where())
		}
		seen[b.Station] = t
		if get(t, "name", &b.Name, asString) && len(b.Name) > 255 {
			t.failf("name", "has %d bytes, and sysName holds 255", len(b.Name))
		}
		get(t, "adj-rib-in", &b.AdjRIBIn, asBool)
		get(t, "loc-rib", &b.LocRIB, asBool)
		if get(t, "das-routes", &b.DASRoutes, asBool) && b.DASRoutes && !b.LocRIB {
			t.failf("das-routes", "needs loc-rib = true")
		}
		get(t, "stats-interval", &b.StatsInterval, offOrDurationIn(time.Second, day))
		get(t, "retry", &b.Retry, durationIn(time.Second, time.Hour))
		get(t, "buffer-mib", &b.BufferMiB, asInt(1, 1024))
		if !b.AdjRIBIn && !b.LocRIB {
			t.failf("loc-rib", "cannot be false together with adj-rib-in: the station would be sent no routes")
		}
		c.BMP = append(c.BMP, b)
		if len(c.BMP) == maxStations+1 {
			t.failf("", "there can be at most %d stations", maxStations)
		}
	}
	slices.SortFunc(c.BMP, func(a, b BMP) int { return cmp.Compare(a.Station, b.Station) })
}

// offOrDurationIn is durationIn that also takes zero, for never.
func offOrDurationIn(least, most time.Duration) parser[time.Duration] {
	return func(v any) (time.Duration, error) {
		if d, err := asDuration(v); err == nil && d == 0 {
			return 0, nil
		}
		return durationIn(least, most)(v)
	}
}
