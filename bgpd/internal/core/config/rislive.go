package config

import (
	"cmp"
	"errors"
	"net/url"
	"strings"
	"time"

	"dbgp/attrs"
)

// defaultRISLiveURL is the WebSocket interface that the service's manual gives.
const defaultRISLiveURL = "wss://ris-live.ripe.net/v1/ws/"

// RISLive is the [ris-live] section. It is zero while the feature is off.
type RISLive struct {
	Enabled bool
	URL     string
	// Neighbors are those of our AS that this router cannot know of, sorted.
	Neighbors []attrs.ASN
	// A prefix is lost when LostVantagePoints have been without it for LostTime.
	LostVantagePoints int
	LostTime          time.Duration
	// SilentTime is how long the stream may bring nothing before that is reported.
	SilentTime time.Duration
}

func (c *Config) readRISLive(root *table) {
	t := root.table("ris-live")
	r := RISLive{Enabled: t.present(), URL: defaultRISLiveURL, LostVantagePoints: 10, LostTime: 30 * time.Second, SilentTime: 5 * time.Minute}
	get(t, "enabled", &r.Enabled, asBool)
	get(t, "url", &r.URL, fromText(parseWebSocketURL))
	getSet(t, "neighbors", &r.Neighbors, asASN, cmp.Compare)
	get(t, "lost-vantage-points", &r.LostVantagePoints, asInt(1, 10_000))
	get(t, "lost-time", &r.LostTime, durationIn(time.Second, time.Hour))
	get(t, "silent-time", &r.SilentTime, durationIn(time.Second, day))
	if !r.Enabled {
		return
	}
	c.RISLive = r
	if len(c.Announce)+len(c.Redistribute)+len(c.Watches) == 0 {
		c.Warnings = append(c.Warnings, "[ris-live] has no prefix to follow: add an [[announce]] or a [[watch]]")
	}
}

// parseWebSocketURL does not repeat the URL in its error, as it may hold a secret.
func parseWebSocketURL(s string) (string, error) {
	u, err := url.Parse(strings.TrimSpace(s))
	switch {
	case err != nil || u.Scheme != "ws" && u.Scheme != "wss" || u.Hostname() == "":
		return "", errors.New(`must be a URL that starts with "wss://" or "ws://"`)
	case u.User != nil:
		return "", errors.New("must have no user or password: RIS Live takes none")
	}
	return u.String(), nil
}
