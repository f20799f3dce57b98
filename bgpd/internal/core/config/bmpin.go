package config

import (
	"math"
	"net/netip"
	"slices"
	"strings"
	"time"

	"dbgp/policy"
)

// MaxRouters is how many routers a station watches.
const MaxRouters = 256

// BMPIn is the [bmp-in] section, which makes the daemon a BMP station.
type BMPIn struct {
	Listen    netip.AddrPort // off unless valid
	Routers   []netip.Prefix // sorted
	StaleTime time.Duration  // how long routes outlive their router's connection
	Import    *policy.Policy

	MaxReceived int // of one peer, in each family
	MaxRoutes   int // of all peers
}

// IsStation reports whether the daemon watches other routers, and is none itself.
func (c *Config) IsStation() bool { return c.BMPIn.Listen.IsValid() }

// Admits reports whether a router may connect.
func (b *BMPIn) Admits(router netip.Addr) bool {
	return slices.ContainsFunc(b.Routers, func(p netip.Prefix) bool { return p.Contains(router.WithZone("")) })
}

func asAddressOrPrefix(v any) (netip.Prefix, error) {
	if text, _ := v.(string); strings.Contains(text, "/") {
		return asPrefix(v)
	}
	addr, err := unicast(asAddr)(v)
	return netip.PrefixFrom(addr, addr.BitLen()), err
}

func (c *Config) readBMPIn(root *table) {
	const usualPort = 11019
	t, b := root.table("bmp-in"), &c.BMPIn
	if t.present() {
		*b = BMPIn{StaleTime: 15 * time.Minute, Import: policy.All, MaxReceived: defaultPrefixLimit, MaxRoutes: 10 * defaultPrefixLimit}
		c.becomeStation(root)
	}
	for _, key := range []string{"listen", "routers"} {
		if !t.has(key) && t.present() {
			t.doc.missing(t, key)
		}
	}
	if get(t, "listen", &b.Listen, asListenAddress(usualPort)) && b.Listen.Port() != 0 && b.Listen.Port() == c.HTTP.Listen.Port() &&
		(b.Listen.Addr() == c.HTTP.Listen.Addr() || b.Listen.Addr().IsUnspecified() || c.HTTP.Listen.Addr().IsUnspecified()) {
		t.failf("listen", "the web page listens on %s; choose another port", c.HTTP.Listen)
	}
	if getSet(t, "routers", &b.Routers, asAddressOrPrefix, netip.Prefix.Compare) && (len(b.Routers) == 0 || len(b.Routers) > MaxRouters) {
		t.failf("routers", "must have from 1 to %d addresses or prefixes", MaxRouters)
	}
	if slices.ContainsFunc(b.Routers, func(p netip.Prefix) bool { return p.Bits() == 0 }) {
		t.doc.warnf("bmp-in.routers admits every address, and BMP has no authentication: whoever can connect decides what is trusted")
	}
	get(t, "stale-time", &b.StaleTime, durationIn(time.Second, day))
	get(t, "max-received", &b.MaxReceived, asInt(1, math.MaxInt32))
	get(t, "max-routes", &b.MaxRoutes, asInt(1, math.MaxInt32))
	c.getPolicies(t, "import", &b.Import)
	if err := b.Import.CheckImport(); err != nil {
		t.failf("import", "%v", err)
	}
}

// becomeStation turns off all that routes, and refuses a config that asks for it.
func (c *Config) becomeStation(root *table) {
	const why = "with [bmp-in] this is a station, which only watches other routers"
	for _, key := range []string{"neighbor", "redistribute", "bmp"} {
		if root.has(key) {
			root.failf(key, "%s; remove [[%s]], or run a second dbgpd for it", why, key)
		}
	}
	if t := root.table("quarantine"); t.has("mode") && c.Quarantine.Mode != ModeMonitor {
		t.failf("mode", `%s; leave it out, or write "monitor"`, why)
	}
	if t := root.table("fib"); t.has("enabled") && c.FIB.Enabled {
		t.failf("enabled", "%s; leave it out", why)
	}
	if root.has("listen") && len(c.Listen) > 0 {
		root.doc.warnf("listen is ignored: %s", why)
	}
	if c.GracefulRestart.Enabled {
		root.doc.warnf("graceful-restart.enabled is ignored: %s", why)
	}
	if c.MRT.Updates {
		root.doc.warnf("mrt.updates logs nothing: %s", why)
	}
	c.Quarantine.Mode, c.FIB.Enabled, c.GracefulRestart.Enabled, c.Listen = ModeMonitor, false, false, nil
}
