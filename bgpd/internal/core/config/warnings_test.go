package config

import (
	"strings"
	"testing"
)

func TestWarningsOfDangerousConfigs(t *testing.T) {
	const (
		neighbor = "\n[[neighbor]]\naddress = '192.0.2.2'\nasn = 65540\n"
		provider = neighbor + "relationship = 'provider'\nexport = 'p'"
		customer = neighbor + "relationship = 'customer'\nimport = 'p'"
		ours     = "{prefix = '192.0.2.0/24+', action = 'accept'}"
	)
	for text, want := range map[string]string{
		"policy.p.default = 'accept'" + provider:                                                                                `export "p" can leak`,
		"policy.p.rule = [{prepend = 1, action = 'accept'}]" + provider:                                                         "can leak",
		"policy.p.rule = [{prefix = '::/0 le 48', as-path = '.*', action = 'accept'}]" + provider:                               "can leak",
		neighbor + "relationship = 'peer'\nexport = 'all'":                                                                      "would leak",
		"policy.p.preset = true" + provider:                                                                                     "",
		"policy.p.rule = [" + ours + "]" + provider:                                                                             "",
		"policy.p.rule = [{as-path = '^$', action = 'accept'}]" + provider:                                                      "",
		"policy.p.rule = [{community = '1:1', action = 'accept'}]" + provider:                                                   "",
		"policy.p.default = 'accept'\npolicy.q.rule = [" + ours + "]" + neighbor + "relationship = 'peer'\nexport = ['p', 'q']": "",

		neighbor + "relationship = 'customer'":                                 "no prefix list",
		"policy.p = {preset = true, rule = [" + ours + "]}" + customer:         "no prefix list",
		"policy.p.rule = [{origin = 'peer-as', action = 'accept'}]" + customer: "no prefix list",
		"policy.p.rule = [" + ours + "]" + customer:                            "",
		neighbor + "relationship = 'customer'\nimport = 'none'":                "",

		"policy.p.rule = [{action = 'reject'}, " + ours + "]":                            `policy "p", rule 2 can never match: rule 1 comes first`,
		"policy.p.rule = [" + ours + ", {prefix = '192.0.2.128/25', set-med = 1}]":       "rule 2 can never match",
		"policy.p.rule = [{family = 'ipv4', action = 'reject'}, " + ours + "]":           "rule 2 can never match",
		"policy.p.rule = [{prefix = '192.0.2.128/25', action = 'reject'}, " + ours + "]": "",
		"policy.p.rule = [{prefix = '::/0', family = 'ipv4', action = 'accept'}]":        "none of its prefixes is of its family",
		"policy.p.rule = [{rpki = 'valid', action = 'accept'}]":                          "without [rpki]",
		"policy.p = {preset = true, rule = [{add-community = '0:peer-as'}]}" + provider:  "65540 does not fit",
		"include = '*.none'": "matches no file",
	} {
		got := mustParse(t, routerLines+text).Warnings
		if want == "" && got != nil || want != "" && (len(got) != 1 || !strings.Contains(got[0], want)) {
			t.Errorf("%s\ngot  %q\nwant %q", text, got, want)
		}
	}
}

func TestWordsOfOtherDaemons(t *testing.T) {
	for text, want := range map[string]string{
		"[[neighbor]]\naddress = '192.0.2.2'\nremote-as = 1": `"remote-as" is "asn", in [[neighbor]]`,
		aPeer + "rr_client = true":                           `is "reflector-client"`,
		aPeer + "auth-password = 'hunter'":                   `is "password"`,
		aPeer + "prefix-list = 'x'":                          `is "import" or "export"`,
		aPeer + "soft-reconfiguration = 'inbound'":           "dbgpd needs no",
		aPeer + "families = 'ipv4-unicast'":                  `did you mean "ipv4"?`,
		"[[policy.p.rule]]\naction = 'permit'":               `did you mean "accept"?`,
		"[global.config]\nas = 1":                            `is "asn", above the first [section]`,
	} {
		_, err := Parse("a.toml", []byte(routerLines+text+"\n"))
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") || strings.Contains(err.Error(), "hunter") {
			t.Errorf("%s\ngot  %v\nwant %s", text, err, want)
		}
	}
}
