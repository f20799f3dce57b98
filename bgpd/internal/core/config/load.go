package config

import (
	"errors"
	"fmt"
	"strings"

	"github.com/BurntSushi/toml"
)

// maxFileSize bounds the config file. Long prefix lists have files of their own.
const maxFileSize = 16 << 20

// sections are read in this order, so each may use what those above it have set.
var sections = []func(*Config, *table){
	(*Config).readIncludes,
	(*Config).readASLists,
	(*Config).readRouter,
	(*Config).readQuarantine,
	(*Config).readFIB,
	(*Config).readLog,
	(*Config).readHTTP,
	(*Config).readIncidents,
	(*Config).readWebhooks,
	(*Config).readWatches,
	(*Config).readGracefulRestart,
	(*Config).readBMP,
	(*Config).readMRT,
	(*Config).readPresets,
	(*Config).readAnnounce,
	(*Config).readRPKI,
	(*Config).readMOAS,
	(*Config).readPathEnd,
	(*Config).readPolicies,
	(*Config).readBMPIn,
	(*Config).readRedistribute,
	(*Config).readRISLive,
	(*Config).readNeighbors,
	(*Config).readTraceback,
	(*Config).readProtect,
	(*Config).collectWarnings,
}

// Load reads the config file at path. Its error joins an [*Error] for each fault.
func Load(path string) (*Config, error) {
	data, err := readFile(path, maxFileSize)
	if err != nil {
		return nil, fmt.Errorf("reading the config: %w", err)
	}
	return Parse(path, data)
}

// Parse reads a config that is already in memory. Errors call it name, and
// relative paths in it start from name's directory.
func Parse(name string, data []byte) (*Config, error) {
	main, values, err := parseSource(name, data)
	if err != nil {
		return nil, err
	}
	d := &document{main: main, failed: map[string]bool{}}
	c := d.read(values)
	if err := d.finish(); err != nil {
		return nil, err
	}
	return c, nil
}

// Default returns the config of an empty file. It has no ASN and no RouterID.
func Default() *Config {
	return (&document{main: new(source), failed: map[string]bool{}}).read(nil)
}

func (d *document) read(values map[string]any) *Config {
	c, root := new(Config), d.newTable(nil, values)
	for _, read := range sections {
		read(c, root)
	}
	return c
}

// syntaxError adds the likely cause to the TOML library's complaint. A line that
// does not parse may hold a secret under any key or none, so the error shows
// nothing of it but an address.
func syntaxError(name, text string, err error) error {
	var syntax toml.ParseError
	if !errors.As(err, &syntax) {
		return &Error{File: name, Message: err.Error()}
	}
	e := &Error{File: name, Line: max(1, syntax.Position.Line), Key: withoutURLs(syntax.LastKey), Message: withoutExcerpt(syntax.Message)}
	lines := strings.Split(text, "\n")
	line, _, _ := strings.Cut(lines[min(e.Line, len(lines))-1], "#")
	key, value, isPair := strings.Cut(line, "=")
	value = strings.TrimSpace(value)
	if strings.Trim(value, "=") == "" && !strings.HasSuffix(key, " ") {
		e.Key = "" // base64 on a line of its own reads as a key and an equals sign
	}
	switch {
	case strings.Contains(syntax.Message, "already been"):
		e.Message = withoutURLs(syntax.Message)
	case strings.ContainsAny(line, "“”„‘’"):
		e.Message += `; use straight quotes (")`
	case strings.ContainsAny(line, "\u00a0\u202f\u200b"):
		e.Message += "; the line holds a no-break or zero-width space"
	case strings.EqualFold(value, "true") || strings.EqualFold(value, "false"):
		e.Message += "; write true and false in lower case"
	case strings.Contains(value, ",") && strings.Trim(value, "0123456789,") == "":
		e.Message += "; write a number without commas, or a list in [ ]"
	case isPair && value != "" && !strings.ContainsAny(value, `"'[{`):
		e.Message += "; a value that is not a number needs quotes"
		if isAddress(value) && !isSecretKey(key) {
			e.Message += fmt.Sprintf(": %q", value)
		}
	}
	return withPastedLines(e, lines)
}
