package control

import (
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"os"
	"runtime"
	"slices"
	"syscall"
	"time"

	"dbgp/bgpd/internal/core/daemon"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/core/metrics"
	"dbgp/bgpd/internal/core/view"
)

func (a *server) metrics(w http.ResponseWriter, _ *http.Request) {
	p, summary := new(metrics.Page), view.NewSummary(a.daemon)
	routerMetrics(p, summary, a.daemon.Inspector().Status())
	neighborMetrics(p, summary.Neighbors)
	for f := range daemon.FeaturesOf[host.MetricsProvider](a.daemon) {
		f.Metrics(p)
	}
	processMetrics(p)
	w.Header().Set("Content-Type", metrics.ContentType)
	_, _ = w.Write(p.Text) // fails only if the client has gone
}

func byLabel(p *metrics.Page, name, help, label string, values map[string]int) {
	m := p.Metric(name, help)
	for _, key := range slices.Sorted(maps.Keys(values)) {
		metrics.Sample(m, values[key], label, key)
	}
}

func routerMetrics(p *metrics.Page, s view.Summary, status daemon.Status) {
	metrics.Sample(p.Metric("info", "The version and the quarantine mode."), 1, "version", s.Version, "mode", s.Mode)
	metrics.Sample(p.Metric("start_timestamp_seconds", "When the daemon started."), metrics.Timestamp(s.Started))
	metrics.Sample(p.Metric("warming_up", "1 while every route is trusted on sight."), metrics.Flag(s.WarmingUp))
	byLabel(p, "prefixes", "Prefixes with a usable route.", "family", s.Prefixes)
	byLabel(p, "held_prefixes", "Prefixes kept off their BGP-best route, by what is new about it.", "reason", s.Holds)
	metrics.Sample(p.Metric("last_resort_prefixes", "Prefixes on a suspicious route for want of another."), s.LastResorts)
	metrics.Sample(p.Metric("log_dropped_lines_total", "Lines lost because the log was not being read, or could not be written."), status.DroppedLogLines)

	reloads := p.Metric("reloads_total", "Reloads of the config.")
	metrics.Sample(reloads, status.Reloads.Succeeded, "result", "success")
	metrics.Sample(reloads, status.Reloads.Failed, "result", "failure")
	metrics.Sample(p.Metric("last_reload_successful", "0 if the last reload was refused."), metrics.Flag(s.ReloadError == ""))
	metrics.Sample(p.Metric("last_reload_timestamp_seconds", "When a reload was last tried; 0 for never."), metrics.Timestamp(s.LastReload))
	metrics.Sample(p.Metric("last_save_successful", "0 if the last save of trust failed."), metrics.Flag(s.SaveError == ""))
	metrics.Sample(p.Metric("last_save_timestamp_seconds", "When trust was last saved; 0 for never."), metrics.Timestamp(status.Trust.Last))
}

func neighborLabels(n view.Neighbor) []string {
	labels := []string{"neighbor", n.Address.String(), "asn", fmt.Sprint(n.ASN)}
	if n.Router.IsValid() {
		labels = append(labels, "router", n.Router.String())
	}
	return labels
}

func neighborMetrics(p *metrics.Page, all []view.Neighbor) {
	type add func(value uint64, labels ...string)
	each := func(name, help string, f func(view.Neighbor, add)) {
		m := p.Metric(name, help)
		for _, n := range all {
			f(n, func(value uint64, labels ...string) {
				metrics.Sample(m, value, append(neighborLabels(n), labels...)...)
			})
		}
	}
	// A name is no label of the others, or naming a neighbour would start all its series anew.
	each("neighbor_info", "Always 1. It gives a neighbour's name, or else its address.", func(n view.Neighbor, add add) {
		add(1, "name", cmp.Or(n.Name, n.Address.String()))
	})
	each("session_up", "1 if the session is established.", func(n view.Neighbor, add add) { add(uint64(metrics.Flag(n.Session != nil))) })
	each("session_disabled", "1 if the operator or the config keeps the session down.", func(n view.Neighbor, add add) { add(uint64(metrics.Flag(n.Disabled))) })
	each("sessions_established_total", "Times that the session came up.", func(n view.Neighbor, add add) { add(n.Sessions) })
	each("updates_total", "UPDATE messages.", func(n view.Neighbor, add add) {
		add(n.MessagesReceived.Updates, "direction", "received")
		add(n.MessagesSent.Updates, "direction", "sent")
	})
	each("malformed_updates_total", "UPDATEs with a fault that the session survived.", func(n view.Neighbor, add add) {
		add(n.TreatedAsWithdraw, "handling", "treat-as-withdraw")
		add(n.Discarded, "handling", "attribute-discard")
	})
	each("unsent_routes_total", "Routes withdrawn because no UPDATE could carry them.", func(n view.Neighbor, add add) { add(n.Unsent) })
	each("owed_prefixes", "Prefixes waiting to be sent.", func(n view.Neighbor, add add) { add(uint64(n.Pending)) })
	each("routes", "A neighbour's routes. The states overlap.", func(n view.Neighbor, add add) {
		for _, family := range slices.Sorted(maps.Keys(n.Families)) {
			state := func(name string, count int) { add(uint64(count), "family", family, "state", name) }
			c := n.Families[family]
			state("received", c.Received)
			state("accepted", c.Accepted)
			state("rejected", c.Received-c.Accepted)
			state("suspicious", c.Suspicious)
			state("quarantined", c.Quarantined)
			state("adopted", c.Adopted)
			state("advertised", c.Advertised)
		}
	})
}

func processMetrics(p *metrics.Page) {
	metrics.Sample(p.Metric("goroutines", "Goroutines."), runtime.NumGoroutine())
	var usage syscall.Rusage
	if syscall.Getrusage(syscall.RUSAGE_SELF, &usage) == nil {
		metrics.Sample(p.Metric("cpu_seconds_total", "User and system CPU time."), time.Duration(usage.Utime.Nano()+usage.Stime.Nano()).Seconds())
	}
	var size, resident int
	statm, _ := os.ReadFile("/proc/self/statm") // without it there is nothing to scan
	if _, err := fmt.Sscan(string(statm), &size, &resident); err == nil {
		metrics.Sample(p.Metric("resident_memory_bytes", "Resident set size."), resident*os.Getpagesize())
	}
}
