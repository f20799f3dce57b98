package config

import (
	"errors"
	"fmt"
	"io/fs"
	"regexp"
	"strings"
)

const maxPasswordSize = 80 // TCP_MD5SIG_MAXKEYLEN

// plainFileName matches a name with a leading slash, a directory in lower case or an
// extension. An error repeats no other, as it may be the password under the wrong key.
var plainFileName = regexp.MustCompile(`^(/|[a-z0-9._-]+/)[\w./ -]+$|^[\w.-]+\.[a-z][a-z0-9]+$`)

// readPassword takes password or password-file. A neighbour's own, of either
// kind, wins over its group's.
func readPassword(t *table, password *string) {
	const inline, inFile = "password", "password-file"
	hasInline, hasFile := t.has(inline), t.has(inFile)
	_, ownsInline := t.values[inline]
	_, ownsFile := t.values[inFile]
	switch {
	case ownsInline && ownsFile:
		t.failf(inFile, "cannot be set together with password; keep one of the two")
	case ownsFile, hasFile && !hasInline:
		get(t, inFile, password, func(v any) (string, error) {
			secret, err := fromFile(t, t.doc.loadPassword)(v)
			unreadable, isUnreadable := errors.AsType[*fs.PathError](err)
			if name, _ := v.(string); isUnreadable && !plainFileName.MatchString(name) {
				err = fmt.Errorf("cannot read the file: %w", unreadable.Err)
			}
			return secret, err
		})
	default:
		get(t, inline, password, asPassword)
	}
}

// asPassword never repeats the value in an error.
func asPassword(v any) (string, error) {
	if s, ok := v.(string); !ok || len(s) > maxPasswordSize {
		return "", fmt.Errorf("must be a string in quotes, of at most %d bytes", maxPasswordSize)
	}
	return asString(v)
}

// loadPassword reads a file of one line. Its errors show nothing of the content.
func (d *document) loadPassword(path string) (string, error) {
	data, mode, err := readRegularFile(path, 1<<20)
	if err != nil {
		return "", err
	}
	text, err := DecodeText(data)
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	password, rest, _ := strings.Cut(text, "\n")
	switch {
	case strings.TrimSpace(text) == "":
		return "", fmt.Errorf("%s is empty, which would leave the session with no password", path)
	case strings.TrimSpace(rest) != "":
		return "", fmt.Errorf("%s has several lines; it must hold the password alone", path)
	case strings.ContainsRune(password, '\ufffd'):
		return "", fmt.Errorf("%s holds bytes that are not UTF-8; save it as UTF-8", path)
	case len(password) > maxPasswordSize:
		return "", fmt.Errorf("%s holds more than the %d bytes that a password may have", path, maxPasswordSize)
	}
	if mode.Perm()&0o004 != 0 {
		d.warnf("password-file %s is readable by all users; restrict it with chmod o-r", path)
	}
	if strings.TrimSpace(password) != password {
		d.warnf("password-file %s has white space around the password, which counts as part of it", path)
	}
	return password, nil
}
