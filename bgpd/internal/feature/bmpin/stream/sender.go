package stream

import (
	"iter"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Make is the software of a router. It is empty if that is not known.
type Make string

// The makes that are told apart.
const (
	IOSXR  Make = "ios-xr"
	Junos  Make = "junos"
	FRR    Make = "frr"
	BIRD   Make = "bird"
	GoBGP  Make = "gobgp"
	Dbgpd  Make = "dbgpd"
	Huawei Make = "huawei"
)

// Sender is what a router says of itself. Name and Description are its own text.
type Sender struct {
	Name        string `json:"name,omitempty"`
	Description string `json:"description,omitempty"`
	Make        Make   `json:"make,omitempty"`

	prependsOwnAS bool
}

// signatures are matched against sysDescr, in order.
var signatures = []struct {
	make    Make
	pattern *regexp.Regexp
}{
	{FRR, regexp.MustCompile(`(?i)^FRR`)},
	{Dbgpd, regexp.MustCompile(`^dbgpd`)},
	{BIRD, regexp.MustCompile(`(?i)^BIRD`)},
	{GoBGP, regexp.MustCompile(`(?i)gobgp`)},
	{Junos, regexp.MustCompile(`(?i)juniper|junos`)},
	{Huawei, regexp.MustCompile(`(?i)huawei`)},
	{IOSXR, regexp.MustCompile(`(?i)IOS[ -]?XR|^ \d+\.\d+\.\d+`)}, // it may send just a space and its version
}

var release = regexp.MustCompile(`(\d+)\.(\d+)`)

// read takes in an Initiation. A later one need not repeat all.
func (s *Sender) read(body []byte) {
	const sysDescr, sysName = 1, 2
	for kind, value := range tlvs(body) {
		switch kind {
		case sysDescr:
			s.Description, s.Make = text(value), makeOf(value)
		case sysName:
			s.Name = text(value)
		}
	}
	if s.Make == "" && s.Name == "GoBGP" { // by default its sysDescr is just a version
		s.Make = GoBGP
	}
	s.prependsOwnAS = s.Make == FRR && slices.Compare(releaseOf(s.Description), []int{10, 7}) < 0
}

func makeOf(description []byte) Make {
	for _, signature := range signatures {
		if signature.pattern.Match(description) {
			return signature.make
		}
	}
	return ""
}

// releaseOf returns the major and minor number of the first version in a text, or nil.
func releaseOf(description string) []int {
	match := release.FindStringSubmatch(description)
	if match == nil {
		return nil
	}
	major, _ := strconv.Atoi(match[1])
	minor, _ := strconv.Atoi(match[2])
	return []int{major, minor}
}

// maxText is as much of a router's text as is kept.
const maxText = 255

func text(value []byte) string {
	return strings.Trim(strings.ToValidUTF8(string(value[:min(len(value), maxText)]), ""), " \t\r\n\x00")
}

// tlvs yields types and values, up to the first that overruns b.
func tlvs(b []byte) iter.Seq2[uint16, []byte] {
	return func(yield func(uint16, []byte) bool) {
		for len(b) >= 4 {
			end := 4 + int(be.Uint16(b[2:]))
			if end > len(b) || !yield(be.Uint16(b), b[4:end]) {
				return
			}
			b = b[end:]
		}
	}
}
