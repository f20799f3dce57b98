package config

import (
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"dbgp/attrs"
)

// describe names a TOML value in an error.
func describe(v any) string {
	switch v := v.(type) {
	case string:
		return strconv.Quote(v)
	case map[string]any:
		return "a table"
	case []map[string]any:
		return "an array of tables"
	case []any:
		return "an array"
	case time.Time:
		return "a date"
	}
	return fmt.Sprint(v)
}

// asString takes a string exactly as written.
func asString(v any) (string, error) {
	s, ok := v.(string)
	if !ok {
		return "", fmt.Errorf("must be a string in quotes, not %s", describe(v))
	}
	if strings.ContainsRune(s, '\ufffd') {
		return "", errors.New("holds bytes that are not UTF-8; save the file as UTF-8")
	}
	return s, nil
}

// fromText makes a parser for strings, which parse sees without outer spaces.
func fromText[T any](parse func(string) (T, error)) parser[T] {
	return func(v any) (T, error) {
		s, err := asString(v)
		if err != nil {
			var zero T
			return zero, err
		}
		return parse(strings.TrimSpace(s))
	}
}

func asBool(v any) (bool, error) {
	switch v := v.(type) {
	case bool:
		return v, nil
	case string:
		switch fold(strings.TrimSpace(v)) {
		case "true", "yes", "on":
			return true, nil
		case "false", "no", "off":
			return false, nil
		}
	}
	return false, fmt.Errorf("must be true or false, not %s", describe(v))
}

type integer interface {
	~int | ~int32 | ~int64 | ~uint | ~uint8 | ~uint16 | ~uint32
}

// asInt takes a whole number from least to most, quoted or not.
func asInt[T integer](least, most T) parser[T] {
	return func(v any) (T, error) {
		n, ok := v.(int64)
		if s, quoted := v.(string); quoted {
			var err error
			n, err = strconv.ParseInt(strings.TrimSpace(s), 10, 64)
			ok = err == nil
		}
		if !ok || n < int64(least) || n > int64(most) {
			return 0, fmt.Errorf("must be a whole number from %d to %d, not %s", least, most, describe(v))
		}
		return T(n), nil
	}
}

// asOptional takes any 32-bit number.
func asOptional(v any) (attrs.Optional, error) {
	n, err := asInt[uint32](0, math.MaxUint32)(v)
	return attrs.Some(n), err
}

// asFloat takes a number from least to most, or a percentage such as "10%".
func asFloat(least, most float64) parser[float64] {
	return func(v any) (float64, error) {
		f := math.NaN()
		switch v := v.(type) {
		case float64:
			f = v
		case int64:
			f = float64(v)
		case string:
			digits, percent := strings.CutSuffix(strings.TrimSpace(v), "%")
			if parsed, err := strconv.ParseFloat(strings.TrimSpace(digits), 64); err == nil {
				f = parsed
				if percent {
					f /= 100
				}
			}
		}
		if f >= least && f <= most {
			return f, nil
		}
		return 0, fmt.Errorf("must be a number from %v to %v, not %s", least, most, describe(v))
	}
}

// oneOf takes one of the given words, in any case.
func oneOf[T ~string](words ...T) parser[T] {
	return choice(func(w T) string { return string(w) }, words...)
}

// choice takes the name of one of the given values, in any case.
func choice[T any](name func(T) string, values ...T) parser[T] {
	return func(v any) (T, error) {
		s, _ := v.(string)
		s = strings.TrimSpace(s)
		var names, quoted []string
		for _, value := range values {
			if fold(s) == name(value) {
				return value, nil
			}
			names, quoted = append(names, name(value)), append(quoted, strconv.Quote(name(value)))
		}
		hint := ""
		if _, isClose := nearest(s, names); isClose {
			hint = suggest(s, names)
		}
		if ours := foreignValues[fold(s)]; slices.Contains(names, ours) {
			hint = suggest(ours, names)
		}
		var zero T
		return zero, fmt.Errorf("must be one of %s, not %s%s", strings.Join(quoted, ", "), describe(v), hint)
	}
}

// ParseASN reads "64500", "AS64500", "AS 64500" or the asdot form "1.10", and
// refuses AS 0 (RFC 7607).
func ParseASN(s string) (attrs.ASN, error) {
	s = strings.TrimSpace(s)
	if len(s) > 3 && strings.EqualFold(s[:3], "AS ") {
		s = s[3:]
	}
	asn, err := attrs.ParseASN(s)
	if err == nil && asn == 0 {
		err = errors.New("AS 0 is reserved")
	}
	return asn, err
}

func asASN(v any) (attrs.ASN, error) {
	switch v := v.(type) {
	case int64:
		return ParseASN(strconv.FormatInt(v, 10))
	case string:
		return ParseASN(v)
	case float64:
		return 0, errors.New(`put an asdot number in quotes, as in "1.10": without them TOML reads 1.10 as 1.1`)
	}
	return 0, fmt.Errorf("must be an AS number, not %s", describe(v))
}

// ParseDuration is time.ParseDuration with days, as in "7d" or "1d12h". Case and
// spaces do not matter. It refuses negative values.
func ParseDuration(s string) (time.Duration, error) {
	bad := fmt.Errorf(`%q is not a duration such as "300ms", "90s", "5m", "24h" or "7d"`, s)
	words := strings.Fields(strings.ToLower(s))
	for i := 1; i < len(words); i++ {
		if before := words[i-1]; before[len(before)-1] <= '9' && words[i][0] <= '9' {
			return 0, bad // "1 30s" is not 130s
		}
	}
	rest := strings.Join(words, "")
	var total time.Duration
	if days, after, found := strings.Cut(rest, "d"); found {
		hours, err := time.ParseDuration(days + "h")
		if err != nil || strings.Trim(days, "0123456789.") != "" || hours > math.MaxInt64/24 {
			return 0, bad
		}
		total, rest = 24*hours, after
		if rest == "" {
			return total, nil
		}
	}
	d, err := time.ParseDuration(rest)
	if err != nil || d < 0 || total+d < 0 {
		return 0, bad
	}
	return total + d, nil
}

func asDuration(v any) (time.Duration, error) {
	if n, isNumber := v.(int64); isNumber && n == 0 {
		return 0, nil
	} else if isNumber {
		return 0, fmt.Errorf(`needs a unit and quotes, as in "%ds"`, n)
	}
	return fromText(ParseDuration)(v)
}

// durationIn takes a duration from least to most.
func durationIn(least, most time.Duration) parser[time.Duration] {
	return func(v any) (time.Duration, error) {
		d, err := asDuration(v)
		if err == nil && (d < least || d > most) {
			err = fmt.Errorf("must be from %s to %s, not %s", formatDuration(least), formatDuration(most), describe(v))
		}
		return d, err
	}
}

// seconds takes a duration that goes on the wire as whole seconds.
func seconds(least, most time.Duration) parser[time.Duration] {
	return func(v any) (time.Duration, error) {
		d, err := durationIn(least*time.Second, most*time.Second)(v)
		if err == nil && d%time.Second != 0 {
			err = fmt.Errorf("must be a whole number of seconds, not %s", describe(v))
		}
		return d, err
	}
}

const day = 24 * time.Hour

// formatDuration writes d in the largest unit that divides it.
func formatDuration(d time.Duration) string {
	for i, unit := range []time.Duration{day, time.Hour, time.Minute, time.Second} {
		if d != 0 && d%unit == 0 {
			return fmt.Sprintf("%d%c", d/unit, "dhms"[i])
		}
	}
	return d.String()
}

func asFileName(v any) (string, error) {
	s, err := asString(v)
	s = strings.TrimSpace(s)
	if err == nil && s == "" {
		err = errors.New("must not be empty")
	}
	return s, err
}

// asPath takes a file name. A relative one starts from the directory of the file that sets the key being read.
func (t *table) asPath(v any) (string, error) {
	s, err := asFileName(v)
	if !filepath.IsAbs(s) {
		s = filepath.Join(t.doc.placeOf(t.reading).file.dir, s)
	}
	return filepath.Clean(s), err
}

// fromFile makes a parser for a key that names a file, which load reads.
func fromFile[T any](t *table, load func(path string) (T, error)) parser[T] {
	return func(v any) (T, error) {
		path, err := t.asPath(v)
		if err != nil {
			var zero T
			return zero, err
		}
		return load(path)
	}
}
