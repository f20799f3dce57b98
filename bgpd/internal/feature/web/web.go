// Package web serves the read-only page, the JSON behind it, the metrics and
// the health route over TCP. The page is static files in the binary, whose
// script builds every element from text, never from markup.
//
// Anyone who can connect may read, so only chosen GET routes of package control
// pass, each within limits on time, size and number.
package web

import (
	"context"
	"embed"
	"io/fs"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/net/netutil"

	"dbgp/bgpd/internal/core/api"
	"dbgp/bgpd/internal/core/host"
)

const (
	defaultPage    = 100
	largestPage    = 1000
	maxConnections = 128
	maxQueries     = 4 // at once; the others wait their turn
	queryTimeout   = 10 * time.Second
	writeTimeout   = 15 * time.Second
	idleTimeout    = 30 * time.Second
)

//go:embed page
var files embed.FS

var queries = []string{
	"summary", "neighbors", "neighbors/{address}", "routes", "quarantine", "explain",
	"incidents", "incidents/{id}", "signs/{name}", "denials", "events", "traceback/tree",
}

// Serve serves the page and the daemon's routes on l until stop is called, and closes l.
func Serve(h host.Core, routes http.Handler, l net.Listener) (stop func()) {
	address, _ := netip.ParseAddrPort(l.Addr().String())
	server := &http.Server{
		Handler: handler(routes, func(host string) bool {
			return !address.Addr().IsLoopback() || isLocalName(host) || slices.Contains(h.Config().HTTP.Hosts, host)
		}),
		ReadTimeout: writeTimeout, WriteTimeout: writeTimeout, IdleTimeout: idleTimeout, MaxHeaderBytes: 16 << 10,
	}
	return api.Serve(server, netutil.LimitListener(l, maxConnections), h.Log())
}

func handler(routes http.Handler, answersTo func(host string) bool) http.Handler {
	page, _ := fs.Sub(files, "page") // the name is valid
	static, bounded := http.FileServerFS(page), bound(routes)
	mux := http.NewServeMux()
	mux.Handle("GET /", static)
	mux.Handle("GET /metrics", routes)
	mux.Handle("GET /healthz", routes)
	for _, query := range queries {
		mux.Handle("GET /v1/"+query, bounded)
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Security-Policy", "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'")
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Cache-Control", "no-cache")
		if !answersTo(strings.ToLower((&url.URL{Host: r.Host}).Hostname())) {
			api.Refuse(w, http.StatusForbidden, "use localhost or an IP address as the host name, or list the name in http.hosts")
			return
		}
		mux.ServeHTTP(w, r)
	})
}

// bound gives a query its page limit, its deadline and its turn.
func bound(next http.Handler) http.Handler {
	turns := make(chan struct{}, maxQueries)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), queryTimeout)
		defer cancel()
		r = r.Clone(ctx)
		query := r.URL.Query()
		if !query.Has("limit") {
			query.Set("limit", strconv.Itoa(defaultPage))
		}
		if limit, err := strconv.Atoi(query.Get("limit")); err != nil || limit < 1 || limit > largestPage {
			api.Refuse(w, http.StatusBadRequest, "limit must be from 1 to "+strconv.Itoa(largestPage))
			return
		}
		if query.Has("follow") {
			api.Refuse(w, http.StatusBadRequest, "events can be followed only on the control socket")
			return
		}
		r.URL.RawQuery = query.Encode()
		select {
		case turns <- struct{}{}:
			defer func() { <-turns }()
			next.ServeHTTP(w, r)
		case <-ctx.Done():
			api.Refuse(w, http.StatusServiceUnavailable, "too many queries at once")
		}
	})
}

// isLocalName holds for no name that a web site could point at 127.0.0.1, to read a
// loopback listener through the operator's browser. A browser always sends a name,
// but a health check in HTTP/1.0 may not.
func isLocalName(host string) bool {
	_, err := netip.ParseAddr(host)
	return err == nil || host == "localhost" || host == ""
}
