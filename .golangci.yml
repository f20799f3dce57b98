version: "2"
linters:
  default: standard
  enable: [depguard, errorlint, misspell, unconvert]
  exclusions:
    presets: [std-error-handling]
  settings:
    misspell:
      mode: restricted
    depguard:
      # The layers of docs/architecture.md.
      rules:
        attrs:
          files: ["**/attrs/**"]
          deny: [{pkg: dbgp/policy}, {pkg: dbgp/rib}, {pkg: dbgp/fib}, {pkg: dbgp/bgpd}, {pkg: dbgp/tests}]
        policy:
          files: ["**/policy/**", "!**/tests/**"]
          deny: [{pkg: dbgp/rib}, {pkg: dbgp/fib}, {pkg: dbgp/bgpd}, {pkg: dbgp/tests}]
        rib:
          files: ["**/rib/**", "!**/tests/**"]
          deny: [{pkg: dbgp/policy/}, {pkg: dbgp/fib}, {pkg: dbgp/bgpd}, {pkg: dbgp/tests}, {pkg: net$}, {pkg: os$}]
        trie:
          files: ["**/internal/trie/**"]
          deny: [{pkg: dbgp/}]
        rib-store:
          files: ["**/rib/internal/store/**"]
          deny: [{pkg: dbgp/policy}, {pkg: dbgp/rib$}, {pkg: dbgp/rib/internal/adjin}, {pkg: dbgp/rib/internal/bestpath}, {pkg: dbgp/rib/internal/quarantine}, {pkg: dbgp/rib/internal/locrib}]
        rib-adjin:
          files: ["**/rib/internal/adjin/**"]
          deny: [{pkg: dbgp/rib/internal/bestpath}, {pkg: dbgp/rib/internal/quarantine}, {pkg: dbgp/rib/internal/locrib}]
        rib-bestpath:
          files: ["**/rib/internal/bestpath/**"]
          deny: [{pkg: dbgp/rib/internal/quarantine}, {pkg: dbgp/rib/internal/locrib}]
        rib-quarantine:
          files: ["**/rib/internal/quarantine/**"]
          deny: [{pkg: dbgp/rib/internal/locrib}]
        fib:
          files: ["**/fib/**", "!**/tests/**"]
          deny: [{pkg: dbgp/attrs}, {pkg: dbgp/policy}, {pkg: dbgp/rib}, {pkg: dbgp/bgpd}, {pkg: dbgp/tests}]
        bgpd:
          files: ["**/bgpd/**"]
          deny: [{pkg: dbgp/tests}, {pkg: github.com/osrg/gobgp/v3/pkg/server}]
        bgpd-util:
          files: ["**/bgpd/internal/util/**"]
          deny: [{pkg: dbgp/bgpd/internal/core}, {pkg: dbgp/bgpd/internal/feature}, {pkg: dbgp/bgpd/internal/offline}, {pkg: dbgp/bgpd/internal/cli}]
        bgpd-core: # its tests may run a daemon with the features
          files: ["**/bgpd/internal/core/**", "!$test"]
          deny: [{pkg: dbgp/bgpd/internal/feature}, {pkg: dbgp/bgpd/internal/offline}, {pkg: dbgp/bgpd/internal/cli}]
        bgpd-features:
          files: ["**/bgpd/internal/feature/*/**"]
          list-mode: lax
          deny:
            - {pkg: dbgp/bgpd/internal/core/daemon, desc: a feature sees the daemon only as a host.Host}
            - {pkg: dbgp/bgpd/internal/core/control}
            - {pkg: dbgp/bgpd/internal/core/view}
            - {pkg: dbgp/bgpd/internal/feature, desc: pass what one feature needs of another in feature/features.go}
            - {pkg: dbgp/bgpd/internal/offline}
            - {pkg: dbgp/bgpd/internal/cli}
          # A feature's own sub-packages.
          allow: [dbgp/bgpd/internal/feature/alerts/, dbgp/bgpd/internal/feature/bmpin/, dbgp/bgpd/internal/feature/mrt/, dbgp/bgpd/internal/feature/protect/, dbgp/bgpd/internal/feature/rislive/, dbgp/bgpd/internal/feature/traceback/]
        bgpd-offline:
          files: ["**/bgpd/internal/offline/**"]
          deny: [{pkg: dbgp/bgpd/internal/cli}]
formatters:
  enable: [gofmt]
