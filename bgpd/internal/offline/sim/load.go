package sim

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"

	"dbgp/attrs"
	"dbgp/bgpd/internal/util/datafile"
)

// maxLinks is ten times what the Internet has.
const maxLinks = 5_000_000

// Load reads a file of CAIDA's AS Relationships: lines of provider|customer|-1
// or peer|peer|0, plain or compressed with gzip or bzip2.
func Load(path string) (*Topology, error) { return datafile.Load(path, read) }

func read(r io.Reader) (*Topology, error) {
	r, err := datafile.Text(r)
	if err != nil {
		return nil, err
	}
	lines := bufio.NewScanner(r)
	lines.Buffer(nil, 1<<20)
	var edges []edge
	known := map[[2]attrs.ASN]class{}
	for number := 1; lines.Scan(); number++ {
		line, _, _ := strings.Cut(lines.Text(), "#")
		if strings.Trim(line, " \t\r|,;") == "" {
			continue
		}
		e, err := parseLink(line)
		if lines.Err() != nil {
			break // the line is cut, and that is the error to give
		}
		before, repeated := known[[2]attrs.ASN{e.from, e.to}]
		switch {
		case err != nil:
			return nil, fmt.Errorf("line %d: %w", number, err)
		case repeated && before != e.class:
			return nil, fmt.Errorf("line %d: AS%d and AS%d already have another relationship", number, e.from, e.to)
		case len(known) == maxLinks:
			return nil, fmt.Errorf("more than %d links", maxLinks)
		case !repeated:
			known[[2]attrs.ASN{e.from, e.to}] = e.class
			edges = append(edges, e, edge{e.to, e.from, e.class.reverse()})
		}
	}
	switch err := lines.Err(); {
	case errors.Is(err, io.ErrUnexpectedEOF):
		return nil, errors.New("the file is cut short")
	case errors.Is(err, bufio.ErrTooLong):
		return nil, errors.New("it is not a file of AS relationships: a line is longer than 1 MiB")
	case err != nil:
		return nil, err
	}
	if t := newTopology(edges); t.Size() >= 3 {
		return t, nil
	}
	return nil, errors.New("it names fewer than three ASes")
}

// parseLink returns the link's direction from the lower AS number.
func parseLink(line string) (e edge, err error) {
	separator := "|"
	if i := strings.IndexAny(line, ",;\t"); i >= 0 && !strings.Contains(line, separator) {
		separator = line[i : i+1] // as a spreadsheet saves it
	}
	first, rest, _ := strings.Cut(strings.ReplaceAll(line, `"`, ""), separator)
	second, rest, _ := strings.Cut(rest, separator)
	relationship, _, _ := strings.Cut(rest, separator)
	switch strings.TrimSpace(relationship) {
	case "-1":
		e.class = customer
	case "0":
		e.class = peer
	default:
		return e, fmt.Errorf("%.40q is not an AS relationship (provider|customer|-1 or peer|peer|0)", line)
	}
	var errTo error
	e.from, err = attrs.ParseASN(first)
	e.to, errTo = attrs.ParseASN(second)
	err = cmp.Or(err, errTo)
	switch {
	case err != nil:
		return e, err
	case e.from == e.to:
		return e, fmt.Errorf("AS%d is linked to itself", e.from)
	case e.from == 0 || e.to == 0:
		return e, errors.New("AS 0 is reserved")
	case e.from > e.to:
		return edge{e.to, e.from, e.class.reverse()}, nil
	}
	return e, nil
}
