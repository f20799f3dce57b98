package cli

import (
	"fmt"
	"net/netip"
	"strings"
	"time"

	"dbgp/bgpd/internal/core/view"
	"dbgp/bgpd/internal/util/term"
	"dbgp/rib"
)

// These put the parts of package view into words.

func inSeconds(seconds float64) string {
	return term.Duration(time.Duration(seconds * float64(time.Second)))
}

func clockTime(t time.Time) string { return t.UTC().Format(time.RFC3339) }

func rowIfSet(t *term.Table, name, value string) {
	if value != "" {
		t.Row(name, value)
	}
}

// unlessZero is "" for a zero value, which a table shows as a dash.
func unlessZero[T comparable](v T) string {
	var zero T
	if v == zero {
		return ""
	}
	return fmt.Sprint(v)
}

func unlessNil(v *uint32) string {
	if v == nil {
		return ""
	}
	return fmt.Sprint(*v)
}

func joined[T fmt.Stringer](items []T, separator string) string {
	words := make([]string, len(items))
	for i, item := range items {
		words[i] = item.String()
	}
	return strings.Join(words, separator)
}

// trafficText says where the packets for prefix go.
func trafficText(prefix netip.Prefix, t *view.Traffic) string {
	if t == nil {
		return "nowhere"
	}
	text := t.Who()
	if t.Discarded {
		text = "discarded at the request of " + text
	}
	if !t.Path.IsEmpty() {
		text += " (" + t.Path.String() + ")"
	}
	if t.Prefix != prefix {
		text += " by " + t.Prefix.String()
	}
	if t.Steered {
		text += ", steered" + detourTexts[t.Detour]
	}
	if t.Fooled {
		text += ", but that neighbor believes a held or rejected route"
	}
	return text
}

var detourTexts = map[string]string{
	rib.BySameOrigin.String():       " along another route to the cover's origin",
	rib.ByProvidersDefault.String(): " along a provider's default route",
	rib.ByVictimsAnswer.String():    " along a held route with the cover's origin",
}
