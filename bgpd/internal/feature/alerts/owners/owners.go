// Package owners reads CAIDA's AS Organizations, which says who owns each AS.
// Both of its forms are read, "as-org2info.txt" and "as-org2info.jsonl", plain or compressed.
package owners

import (
	"bufio"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode"

	"dbgp/attrs"
	"dbgp/bgpd/internal/util/datafile"
)

const (
	maxFileSize   = 256 << 20 // unpacked
	maxNameLength = 60
)

type organization struct{ name string }

// A Table never changes. A nil one knows no AS.
type Table struct {
	owners map[attrs.ASN]*organization
}

// Name is the name of an AS's owner, or "".
func (t *Table) Name(as attrs.ASN) string {
	if t == nil || t.owners[as] == nil {
		return ""
	}
	return t.owners[as].name
}

// Same reports whether two different ASes are known to have one owner.
func (t *Table) Same(a, b attrs.ASN) bool {
	return t != nil && a != b && t.owners[a] != nil && t.owners[a] == t.owners[b]
}

// Load reads a file.
func Load(path string) (*Table, error) { return datafile.Load(path, Read) }

// Read reads the contents of a file.
func Read(in io.Reader) (*Table, error) {
	in, err := datafile.Text(in)
	if err != nil {
		return nil, err
	}
	limited := &io.LimitedReader{R: in, N: maxFileSize}
	r := reader{table: Table{map[attrs.ASN]*organization{}}, byID: map[string]*organization{}}
	lines := bufio.NewScanner(limited)
	for n := 1; lines.Scan(); n++ {
		if err := r.line(strings.TrimSpace(lines.Text())); err != nil {
			return nil, cmp.Or(lines.Err(), fmt.Errorf("line %d: %w", n, err))
		}
	}
	switch {
	case lines.Err() != nil:
		return nil, lines.Err()
	case limited.N == 0:
		return nil, fmt.Errorf("it is larger than %d MiB", maxFileSize>>20)
	case len(r.table.owners) == 0:
		return nil, errors.New("it names no AS")
	}
	return &Table{r.table.owners}, nil
}

type reader struct {
	table   Table
	byID    map[string]*organization
	columns []string // from the last "# format:" line
}

// An entry is an organization, or with ASN one of its ASes.
type entry struct {
	ASN  json.Number `json:"asn"`
	ID   string      `json:"organizationId"`
	Name string      `json:"name"`
}

func (r *reader) line(text string) error {
	var e entry
	switch format, isFormat := strings.CutPrefix(text, "# format:"); {
	case isFormat:
		r.columns = strings.Split(strings.TrimSpace(format), "|")
		return nil
	case text == "" || text[0] == '#':
		return nil
	case text[0] == '{':
		if err := json.Unmarshal([]byte(text), &e); err != nil {
			return err
		}
	default:
		fields := strings.Split(text, "|")
		if len(fields) < len(r.columns) || r.columns == nil {
			return errors.New("it is not a line of CAIDA's AS Organizations")
		}
		for i, column := range r.columns {
			switch column {
			case "aut":
				e.ASN = json.Number(fields[i])
			case "org_id":
				e.ID = fields[i]
			case "org_name":
				e.Name = fields[i]
			}
		}
	}
	return r.add(e)
}

func (r *reader) add(e entry) error {
	if e.ID == "" {
		return nil // ASes without an owner must not come to share one
	}
	org := r.byID[e.ID]
	if org == nil {
		org = new(organization)
		r.byID[e.ID] = org
	}
	if e.ASN == "" {
		org.name = cleanName(e.Name)
		return nil
	}
	as, err := strconv.ParseUint(string(e.ASN), 10, 32)
	if err != nil {
		return fmt.Errorf("%q is not an AS number", e.ASN)
	}
	r.table.owners[attrs.ASN(as)] = org
	return nil
}

// cleanName makes a name, which its owner chose, one short line of printable text.
func cleanName(name string) string {
	runes := []rune(name)
	for i, r := range runes {
		if !unicode.IsPrint(r) {
			runes[i] = ' '
		}
	}
	return strings.TrimSpace(string(runes[:min(len(runes), maxNameLength)]))
}
