package config

import (
	"errors"
	"regexp"
	"slices"
	"strings"
)

// This file is about lines of BIRD's or FRR's config that stand where TOML should.
// Such a line may hold a password, so an error repeats only words of our own tables.

// longestStatement is the most words that any entry of those tables has.
const longestStatement = 4

var (
	quotedText     = regexp.MustCompile(`"[^"]*"|'[^']*'`)
	statementWord  = regexp.MustCompile(`[^\s(){}\[\];,=~!<>]+`)
	statementValue = regexp.MustCompile(`^\d|:`)
	// tomlLine leaves out BIRD's assignments, whose names have underscores and which end in a semicolon.
	tomlLine = regexp.MustCompile(`^[\[{]|^[\w.-]+\s*=.*[^;]$|^[a-z.-]+\s*=`)
	// fillers open a statement without saying what it is about.
	fillers = []string{"no", "if", "then", "else", "bgp", "capability"}
)

// withPastedLines adds to a syntax error one for each kind of statement of another
// daemon's that follows. If the faulty line is such a statement, that takes its place.
func withPastedLines(syntax *Error, lines []string) error {
	faults := []error{syntax}
	seen := map[string]bool{"": true}
	for number := syntax.Line; number <= len(lines) && len(faults) < maxErrors; number++ {
		hint := statementHint(lines[number-1])
		if seen[hint] {
			continue
		}
		seen[hint] = true
		if number == syntax.Line {
			faults = nil
		}
		faults = append(faults, &Error{File: syntax.File, Line: number, Message: "this is not TOML" + hint})
	}
	return errors.Join(faults...)
}

// statementHint is foreignHint for the most words at the start of a line that have one.
func statementHint(line string) string {
	line, _, _ = strings.Cut(quotedText.ReplaceAllString(line, "0"), "#")
	line = strings.ToLower(strings.TrimSpace(line))
	isBIRD := strings.ContainsAny(line, ";{")
	words := statementWord.FindAllString(line, -1)
	if tomlLine.MatchString(line) || strings.HasPrefix(line, "!") || len(words) < 2 && !isBIRD {
		return ""
	}
	// FRR opens each of a neighbour's settings with "neighbor NAME".
	at := slices.Index(words, "neighbor")
	ofNeighbor := !isBIRD && at >= 0 && at <= 1 && len(words) > at+2
	if ofNeighbor {
		words = words[at+2:]
	}
	fits := func(t translation) bool { return ofNeighbor && t.section == inNeighbor }
	for words = slices.DeleteFunc(words, statementValue.MatchString); len(words) > 0; words = words[1:] {
		for n := min(len(words), longestStatement); n > 0; n-- {
			if hint := foreignHint(strings.ReplaceAll(strings.Join(words[:n], "-"), ".", "-"), fits); hint != "" {
				return hint
			}
		}
		if !slices.Contains(fillers, words[0]) {
			break
		}
	}
	return ""
}
