package config

import (
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestPastedLinesNameOurKeys(t *testing.T) {
	for _, sample := range []string{"pasted.bird", "pasted.frr"} {
		_, statements, _ := strings.Cut(readSample(t, sample), "\n")
		for line := range strings.Lines(statements) {
			statement, want, expects := strings.Cut(strings.TrimSpace(line), " # ")
			if !expects {
				continue
			}
			_, err := Parse("a.toml", []byte(routerLines+twoNeighbors+statement+"\n"))
			if err == nil || !strings.HasPrefix(err.Error(), "a.toml:9: this is not TOML; ") || !strings.Contains(err.Error(), want) ||
				strings.Contains(err.Error(), "hunter") {
				t.Errorf("%s\ngot  %v\nwant %s", statement, err, want)
			}
		}
	}
}

func TestPastedFileGetsAnErrorForEachKindOfLine(t *testing.T) {
	_, err := Parse("frr.conf", []byte("!\nrouter bgp 64500\n neighbor a remote-as 1\n neighbor b remote-as 2\n xyzzy 1\nport = 1\n network ::/0"))
	want := `frr.conf:2: this is not TOML; dbgpd's word for "router-bgp" is "asn", above the first [section]
frr.conf:3: this is not TOML; dbgpd's word for "remote-as" is "asn", in [[neighbor]]
frr.conf:7: this is not TOML; dbgpd's word for "network" is "[[announce]]"`
	if err == nil || !strings.HasPrefix(err.Error(), "frr.conf:1: ") || !strings.HasSuffix(err.Error(), "\n"+want) {
		t.Errorf("got\n%v", err)
	}
}

func TestSlipsInTOMLAreNoPastedLines(t *testing.T) {
	for _, line := range []string{"hold-time = '9s';", "password = two words", "[[neighbor]", "passive", "import = [all]", "a = [b,\n{ import = 'all' }]"} {
		if _, err := Parse("a.toml", []byte(routerLines+twoNeighbors+line)); err == nil || strings.Contains(err.Error(), "not TOML") {
			t.Errorf("%s: %v", line, err)
		}
	}
}

func TestTranslationsLeadToKeysThatExist(t *testing.T) {
	for _, ours := range translations {
		for _, key := range regexp.MustCompile(" or | and ").Split(ours.key, -1) {
			text := ours.section + "\n" + key
			if key[0] != '[' {
				text += " = 0"
			}
			if _, err := Parse("a.toml", []byte(text)); err == nil || strings.Contains(err.Error(), "unknown key") || !strings.Contains(err.Error(), "a.toml") {
				t.Errorf("%s: %v", text, err)
			}
		}
	}
	for word := range cautions {
		if !slices.ContainsFunc(translations, func(t translation) bool { return slices.Contains(strings.Fields(t.theirs), word) }) {
			t.Errorf("%q has a caution and no translation", word)
		}
	}
}
