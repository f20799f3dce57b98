package config

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"dbgp/attrs"
	"dbgp/policy"
)

// maxListFileSize holds about four million entries.
const maxListFileSize = 256 << 20

// fromListFile makes a parser for the name of a file, from one for the file's content.
func fromListFile[T any](t *table, parse func(data []byte) ([]T, error)) parser[[]T] {
	return fromFile(t, func(path string) ([]T, error) {
		data, err := readFile(path, maxListFileSize)
		if err != nil {
			return nil, err
		}
		entries, err := parse(data)
		if err != nil {
			err = fmt.Errorf("%s: %w", path, err)
		}
		return entries, err
	})
}

// parseList reads a list as bgpq4 writes it in JSON, or as text with one entry to a line.
func parseList[T any](data []byte, parseJSON func(string) ([]T, error), parseEntry func(string) (T, error)) ([]T, error) {
	text, err := DecodeText(data)
	if err != nil {
		return nil, err
	}
	switch trimmed := strings.TrimSpace(text); {
	case trimmed == "":
		return nil, errors.New("the file is empty, as after a failed run of bgpq4; a list that is meant to be empty needs a # comment")
	case trimmed[0] == '{':
		return parseJSON(text)
	}
	var entries []T
	number := 0
	for line := range strings.Lines(text) {
		number++
		if cell := spreadsheetError.FindString(strings.TrimSpace(line)); cell != "" {
			return nil, fmt.Errorf("line %d: %s is a spreadsheet's error, where an entry should be", number, cell)
		}
		word := bareEntry(line)
		if word == "" {
			continue
		}
		entry, err := parseEntry(word)
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", number, lineError(word, err))
		}
		entries = append(entries, entry)
	}
	return entries, nil
}

// lineError keeps a long line, as of a file that is no list, out of the message.
func lineError(line string, err error) error {
	const longestEntry = 80
	if len(line) > longestEntry {
		return errors.New("too long to be one entry; write one to a line")
	}
	return fmt.Errorf("%w (write one entry to a line, and # before a comment or heading)", err)
}

// spreadsheetError would else pass for a comment, and the list lose an entry unnoticed.
var spreadsheetError = regexp.MustCompile(`^#(N/A|DIV/0!|NAME\?|[A-Z]+!)$`)

var listComment = regexp.MustCompile(`#|//|^\s*[!;]|\s;`)

// bareEntry strips a line of its comment, and of the quotes and separators that
// come with a copy from a spreadsheet or from another config.
func bareEntry(line string) string {
	if at := listComment.FindStringIndex(line); at != nil {
		line = line[:at[0]]
	}
	return strings.Trim(strings.Join(strings.Fields(line), " "), " ,;\"'\u200b")
}

// readASLists reads each [as-list.NAME].
func (*Config) readASLists(root *table) {
	all := root.table("as-list")
	root.doc.asLists = make(map[string]policy.ASList)
	for _, name := range all.keys() {
		t := all.table(name)
		var asns []attrs.ASN
		var files [][]attrs.ASN
		getList(t, "asns", &asns, asASN)
		getList(t, "file", &files, fromListFile(t, parseASFile))
		if len(t.values) == 0 {
			t.failf("", "needs asns or file")
		}
		root.doc.asLists[name] = policy.NewASList(slices.Concat(append(files, asns)...)...)
	}
}

// asASList takes the name of an [as-list.NAME].
func (d *document) asASList(v any) (policy.ASList, error) {
	name, err := definedIn("as-list", slices.Sorted(maps.Keys(d.asLists)))(v)
	return d.asLists[name], err
}

func parseASFile(data []byte) ([]attrs.ASN, error) {
	return parseList(data, parseASJSON, parseListedASN)
}

// parseListedASN refuses asdot: a spreadsheet writes AS 3356 as "3.356" or "3356.0".
func parseListedASN(s string) (attrs.ASN, error) {
	asn, err := ParseASN(s)
	if err == nil && strings.Contains(s, ".") && !strings.HasPrefix(strings.ToUpper(s), "AS") {
		err = fmt.Errorf(`%q may be asdot or a formatted number: write it without the dot, or as "AS%s"`, s, s)
	}
	return asn, err
}

// parseASJSON reads what "bgpq4 -j -t" writes: objects of named arrays.
func parseASJSON(text string) ([]attrs.ASN, error) {
	var asns []attrs.ASN
	decoder := json.NewDecoder(strings.NewReader(text))
	for strings.TrimSpace(text[decoder.InputOffset():]) != "" {
		var lists map[string][]uint32
		if err := decoder.Decode(&lists); err != nil {
			return nil, fmt.Errorf(`not an AS list as "bgpq4 -j -t" writes it: %w`, jsonError(text, err))
		}
		for _, list := range lists {
			for _, asn := range list {
				asns = append(asns, attrs.ASN(asn))
			}
		}
	}
	return asns, nil
}
