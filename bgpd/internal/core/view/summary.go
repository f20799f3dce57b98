// Package view is the one data model that the operator sees. The command line
// prints it as tables or JSON, and the web page and the metrics draw on it.
// Its JSON names are a promise to scripts.
package view

import (
	"net/netip"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/api"
	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/daemon"
	"dbgp/bgpd/internal/core/events"
	"dbgp/bgpd/internal/core/host"
	"dbgp/rib"
)

// Summary is the router at a glance.
type Summary struct {
	ASN      attrs.ASN        `json:"asn"`
	RouterID netip.Addr       `json:"router_id"`
	Version  string           `json:"version"`
	Time     time.Time        `json:"time"`
	Started  time.Time        `json:"started"`
	Listen   []netip.AddrPort `json:"listen"`

	Mode              string  `json:"mode"`
	QuarantineSeconds float64 `json:"quarantine_seconds"`
	WarmingUp         bool    `json:"warming_up"`
	WarmUpSecondsLeft float64 `json:"warm_up_seconds_left"`
	Converged         bool    `json:"converged"`
	Restarting        bool    `json:"restarting"`

	Prefixes    map[string]int `json:"prefixes"` // with a usable route, by family
	Held        int            `json:"held"`     // prefixes kept off their BGP-best route
	Holds       map[string]int `json:"holds"`    // the same, by what is new
	LastResorts int            `json:"last_resorts"`
	Incidents   map[string]int `json:"incidents"` // not closed, by rank
	// Partial says why the AS is protected only in part, a sentence for each cause.
	Partial []string `json:"partial,omitempty"`

	Traceback   bool       `json:"traceback"` // messages are being collected
	FIB         *FIB       `json:"fib,omitempty"`
	LastReload  time.Time  `json:"last_reload,omitzero"`
	ReloadError string     `json:"reload_error,omitempty"`
	SaveError   string     `json:"save_error,omitempty"`
	Neighbors   []Neighbor `json:"neighbors"`

	Dynamic []DynamicEntry `json:"dynamic,omitempty"`

	// These are set on a BMP station.
	NotProtected string                 `json:"not_protected,omitempty"`
	Routers      []host.MonitoredRouter `json:"routers,omitempty"`
}

// NotProtected is host.NotProtected on a BMP station, and otherwise "".
func NotProtected(d *daemon.Daemon) string {
	if d.Config().IsStation() {
		return host.NotProtected
	}
	return ""
}

// FIB is the state of the kernel's table.
type FIB struct {
	Installed  int     `json:"installed"`
	Pending    int     `json:"pending"`
	Refused    int     `json:"refused"`
	Errors     uint64  `json:"errors"`
	LagSeconds float64 `json:"lag_seconds"`
	LastError  string  `json:"last_error,omitempty"`
}

// NewSummary describes a daemon.
func NewSummary(d *daemon.Daemon) Summary {
	cfg, status := d.Config(), d.Inspector().Status()
	s := Summary{
		ASN: cfg.ASN, RouterID: cfg.RouterID, Version: status.Version,
		Time: d.Now().UTC(), Started: status.Started.UTC(), Listen: append([]netip.AddrPort{}, d.Inspector().ListenAddrs()...),
		Mode: string(cfg.Quarantine.Mode), QuarantineSeconds: cfg.Quarantine.Time.Seconds(),
		WarmingUp: status.RIB.WarmingUp, WarmUpSecondsLeft: status.RIB.WarmUpLeft.Seconds(),
		Converged: status.Converged, Restarting: status.Restarting,
		Prefixes: map[string]int{}, Holds: map[string]int{}, Incidents: map[string]int{},
		Held: status.RIB.Held, LastResorts: status.RIB.LastResorts,
		LastReload: status.Reloads.Last.UTC(), ReloadError: status.Reloads.LastError, SaveError: status.Trust.LastError,
		Traceback: cfg.Traceback.Collect, Neighbors: []Neighbor{}, Dynamic: dynamicEntries(cfg),
		NotProtected: NotProtected(d), Routers: d.Station().Routers(),
	}
	for f := range attrs.Family(attrs.NumFamilies) {
		s.Prefixes[f.String()] = status.RIB.Prefixes[f]
	}
	for cause := rib.NoCause + 1; cause < rib.NumCauses; cause++ {
		s.Holds[cause.String()] = status.RIB.Holds[cause]
	}
	for rank := events.Info; rank <= events.Critical; rank++ {
		s.Incidents[rank.String()] = d.Incidents().OpenIncidents(rank)
	}
	if k, enabled := d.Forwarder().KernelStatus(); enabled {
		s.FIB = &FIB{k.Installed, k.Pending, k.Refused, k.Errors, k.Lag.Seconds(), api.ErrorText(k.LastError)}
	}
	neighbors := d.Inspector().Neighbors()
	for _, n := range neighbors {
		s.Neighbors = append(s.Neighbors, NewNeighbor(n))
	}
	if cfg.Quarantine.Mode == config.ModeEnforce {
		s.Partial = partialProtection(neighbors, status.RIB.Unoffered)
	}
	return s
}

// Health says whether the router does its job. A neighbour that is down is no
// fault of the router's, and has a metric of its own.
type Health struct {
	Status   string   `json:"status"` // "ok" or "failing"
	Problems []string `json:"problems"`
}

// maxHealthyLag is well above the time that a full table takes to install.
const maxHealthyLag = time.Minute

// Health looks for problems in the summary.
func (s Summary) Health() Health {
	h := Health{Status: "ok", Problems: []string{}}
	fail := func(problem string) { h.Status, h.Problems = "failing", append(h.Problems, problem) }
	if s.SaveError != "" {
		fail("trust cannot be saved: " + s.SaveError)
	}
	if s.FIB != nil && s.FIB.Refused > 0 {
		fail("the kernel refuses routes: " + s.FIB.LastError)
	}
	if s.FIB != nil && s.FIB.LagSeconds > maxHealthyLag.Seconds() {
		fail("the kernel table is more than a minute behind")
	}
	return h
}
