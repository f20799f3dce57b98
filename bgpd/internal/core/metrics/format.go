// Package metrics writes figures in Prometheus's text format.
//
// They are read from the daemon and its features at each scrape, so nothing is
// kept and nothing costs anything until then. The client library is left out
// because linking it costs memory at every start. Labels are bounded by the
// config, or on a station by its limits: none holds a prefix, an AS path or anything else that a neighbour chooses.
package metrics

import (
	"fmt"
	"strconv"
	"strings"
	"time"
)

// ContentType is that of a Page.
const ContentType = "text/plain; version=0.0.4; charset=utf-8"

var labelEscapes = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`)

// A Page is the answer to one scrape.
type Page struct{ Text []byte }

// A Metric is the one whose samples come next on its page.
type Metric struct {
	page *Page
	name string
}

// Metric starts a metric: a counter if its name ends in _total, or else a gauge.
func (p *Page) Metric(name, help string) Metric {
	name, kind := "dbgp_"+name, "gauge"
	if strings.HasSuffix(name, "_total") {
		kind = "counter"
	}
	p.Text = fmt.Appendf(p.Text, "# HELP %s %s\n# TYPE %s %s\n", name, help, name, kind)
	return Metric{p, name}
}

// Sample adds a value, with labels as pairs of name and value.
func Sample[T int | uint64 | float64](m Metric, value T, labels ...string) {
	text, before := append(m.page.Text, m.name...), "{"
	for i := 0; i < len(labels); i += 2 {
		text = fmt.Appendf(text, `%s%s="%s"`, before, labels[i], labelEscapes.Replace(strings.ToValidUTF8(labels[i+1], "?")))
		before = ","
	}
	if len(labels) > 0 {
		text = append(text, '}')
	}
	m.page.Text = append(strconv.AppendFloat(append(text, ' '), float64(value), 'f', -1, 64), '\n')
}

// Flag is 1 for true, and 0 for false.
func Flag(on bool) int {
	if on {
		return 1
	}
	return 0
}

// Timestamp is Unix time, or 0 for never.
func Timestamp(t time.Time) int {
	if t.IsZero() {
		return 0
	}
	return int(t.Unix())
}
