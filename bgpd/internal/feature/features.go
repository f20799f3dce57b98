// Package feature lists the daemon's optional parts. Each has a folder here with
// its wiring, its lock, its control routes and its metrics, and sees the daemon
// only through package host. Features do not import each other: what one needs
// of another is passed to it below.
package feature

import (
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/feature/alerts"
	"dbgp/bgpd/internal/feature/bfd"
	"dbgp/bgpd/internal/feature/bmp"
	"dbgp/bgpd/internal/feature/bmpin"
	"dbgp/bgpd/internal/feature/kernel"
	"dbgp/bgpd/internal/feature/moas"
	"dbgp/bgpd/internal/feature/mrt"
	"dbgp/bgpd/internal/feature/originate"
	"dbgp/bgpd/internal/feature/pathend"
	"dbgp/bgpd/internal/feature/protect"
	"dbgp/bgpd/internal/feature/rislive"
	"dbgp/bgpd/internal/feature/rpki"
	"dbgp/bgpd/internal/feature/traceback"
)

// All makes every feature. Defences are asked about a route in this order.
func All(h host.Router) []host.Feature {
	validation := rpki.New(h)
	tracing := traceback.New(h)
	pathFilter := protect.New(h, tracing.Reported)
	forwarding := kernel.New(h)
	originating := originate.New(h, forwarding.Table)
	alerting := alerts.New(h, pathFilter.Protects)
	return []host.Feature{
		validation,
		pathend.New(h, validation.Store(), validation.WatchRouterKeys()),
		moas.New(h, validation.Origins),
		forwarding,
		originating,
		alerting,
		tracing,
		pathFilter, // the last defence: it must see what the others reject
		bfd.New(h),
		bmp.New(h),
		bmpin.New(h),
		mrt.New(h),
		rislive.New(h, rislive.Sources{ValidOrigins: validation.Origins, WasNeighbor: alerting.WasNeighbor, Originated: originating.Prefixes}),
	}
}
