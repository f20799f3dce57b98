// Package api turns typed functions into the HTTP and JSON routes of the control
// socket. The daemon's own routes are in package control, and each feature adds its own.
//
// A route is a function wrapped by Reply, Action or Listing. Listings are JSON
// arrays written in slices, so that a client that stalls holds no lock and little memory.
package api

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"

	"dbgp/bgpd/internal/core/host"
)

const maxRequestBody = 1 << 20

// An Error is a request that the daemon refused.
type Error struct {
	Status  int    `json:"-"`
	Message string `json:"error"`
}

func (e *Error) Error() string { return e.Message }

// BadRequest refuses a request that makes no sense.
func BadRequest(format string, args ...any) error {
	return &Error{http.StatusBadRequest, fmt.Sprintf(format, args...)}
}

// NotFound refuses a request for something that is not there.
func NotFound(format string, args ...any) error {
	return &Error{http.StatusNotFound, fmt.Sprintf(format, args...)}
}

// ErrorText is an error for a JSON field, and empty for nil.
func ErrorText(err error) string {
	if err == nil {
		return ""
	}
	return err.Error()
}

func writeError(w http.ResponseWriter, err error) {
	e := &Error{http.StatusConflict, err.Error()}
	if errors.Is(err, host.ErrNoNeighbor) {
		e.Status = http.StatusNotFound
	}
	if errors.Is(err, context.DeadlineExceeded) {
		e = &Error{http.StatusServiceUnavailable, "the query took too long: narrow it, or use the control socket"}
	}
	errors.As(err, &e)
	Refuse(w, e.Status, e.Message)
}

// Refuse answers a request with an Error.
func Refuse(w http.ResponseWriter, status int, message string) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(Error{Message: message}) // fails only if the client has gone
}

// Reply serves one value.
func Reply[T any](f func(*http.Request) (T, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		v, err := f(r)
		var doc []byte
		if err == nil {
			doc, err = json.Marshal(v)
		}
		if err != nil {
			writeError(w, err)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		_, _ = w.Write(append(doc, '\n')) // fails only if the client has gone
	}
}

// Action serves a request that has a JSON body.
func Action[In, Out any](f func(In) (Out, error)) http.HandlerFunc {
	return Reply(func(r *http.Request) (out Out, err error) {
		var in In
		body := json.NewDecoder(http.MaxBytesReader(nil, r.Body, maxRequestBody))
		body.DisallowUnknownFields()
		if err := body.Decode(&in); err != nil {
			return out, BadRequest("request body: %v", err)
		}
		return f(in)
	})
}

var errPageFull = errors.New("the page is full")

// pageOf reads which items of a listing are wanted. A limit of 0 is none.
func pageOf(r *http.Request) (offset, limit uint64, err error) {
	query := r.URL.Query()
	offset, offsetErr := strconv.ParseUint(cmp.Or(query.Get("offset"), "0"), 10, 32)
	limit, limitErr := strconv.ParseUint(cmp.Or(query.Get("limit"), "0"), 10, 32)
	if offsetErr != nil || limitErr != nil {
		return 0, 0, BadRequest("offset and limit must be whole numbers")
	}
	return offset, limit, nil
}

// Listing serves a JSON array, or the page of it that offset and limit name.
// f calls send for each item, with no lock held, and returns when send fails.
func Listing[T any](f func(r *http.Request, send func(T) error) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		offset, limit, err := pageOf(r)
		if err != nil {
			writeError(w, err)
			return
		}
		before, end, started := "[\n", "[]\n", false
		seen := uint64(0)
		err = f(r, func(item T) error {
			seen++
			if seen <= offset {
				return nil
			}
			doc, err := json.Marshal(item)
			if err == nil {
				_, err = fmt.Fprintf(w, "%s%s", before, doc)
				before, end, started = ",\n", "\n]\n", true
			}
			if err == nil && seen-offset == limit {
				err = errPageFull
			}
			return err
		})
		switch {
		case err == nil || errors.Is(err, errPageFull):
			fmt.Fprint(w, end)
		case started:
			// Break the connection, so that a part is not taken for the whole.
			panic(http.ErrAbortHandler)
		default:
			writeError(w, err)
		}
	}
}

// List is Listing for items that one call returns.
func List[T any](items func() []T) http.HandlerFunc {
	return Listing(func(_ *http.Request, send func(T) error) error {
		for _, item := range items() {
			if err := send(item); err != nil {
				return err
			}
		}
		return nil
	})
}
