package config

import (
	"net/netip"
	"strings"
	"testing"
)

const stationLines = "[bmp-in]\nlisten = \"192.0.2.10\"\nrouters = [\"192.0.2.1\", \"2001:db8::/64\"]\n"

func TestStationRoutesNothing(t *testing.T) {
	c, err := Parse("dbgpd.toml", []byte(routerLines+stationLines))
	if err != nil {
		t.Fatal(err)
	}
	if !c.IsStation() || c.BMPIn.Listen.Port() != 11019 || c.Quarantine.Mode != ModeMonitor || c.FIB.Enabled || len(c.Listen)+len(c.Warnings) > 0 {
		t.Errorf("%+v", c)
	}
	for address, want := range map[string]bool{"192.0.2.1": true, "192.0.2.2": false, "2001:db8::7": true} {
		if c.BMPIn.Admits(netip.MustParseAddr(address)) != want {
			t.Errorf("%s: admitted is not %t", address, want)
		}
	}
}

func TestStationFaults(t *testing.T) {
	for text, want := range map[string]string{
		stationLines + "[[neighbor]]\naddress = \"192.0.2.2\"\nasn = 64501": "remove [[neighbor]]",
		stationLines + "[quarantine]\nmode = \"enforce\"":                   "only watches",
		stationLines + "[fib]\nenabled = true":                              "only watches",
		stationLines + "[http]\nlisten = \"0.0.0.0:11019\"":                 "choose another port",
		"[bmp-in]":                                                        "routers",
		"[bmp-in]\nlisten = \"192.0.2.10\"":                               "routers",
		"[bmp-in]\nrouters = \"192.0.2.1\"":                               "listen",
		"[bmp-in]\nlisten = \"192.0.2.10\"\nrouters = []":                 "from 1 to 256",
		"[bmp-in]\nlisten = \"192.0.2.10\"\nrouters = [\"192.0.2.1/24\"]": "host bits",
	} {
		if _, err := Parse("dbgpd.toml", []byte(routerLines+text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s\ngives %v, and should say %q", text, err, want)
		}
	}
}

func TestStationWarnings(t *testing.T) {
	const protect = "[[protect]]\npreset = 'dns-root'\n"
	for text, want := range map[string]string{
		protect:                              `protect "dns-root" needs verify = "operator"`,
		protect + "verify = 'operator'":      "",
		"[graceful-restart]\nenabled = true": "graceful-restart.enabled is ignored",
	} {
		c, err := Parse("dbgpd.toml", []byte(routerLines+stationLines+text))
		if err != nil {
			t.Fatal(err)
		}
		if got, _, _ := strings.Cut(strings.Join(c.Warnings, ""), ":"); got != want || c.GracefulRestart.Enabled {
			t.Errorf("%s\ngives %q, want %q", text, got, want)
		}
	}
}
