package daemon

import (
	"cmp"
	"fmt"
	"net/netip"

	"dbgp/bgpd/internal/core/session"
)

// Operator carries out the operator's commands and decisions. Its methods are called outside Do.
type Operator struct{ d *Daemon }

// Operator is the part that takes the operator's commands.
func (d *Daemon) Operator() *Operator { return &d.operator }

// Disable closes a neighbour's session, with a shutdown message that may be
// empty, and keeps it closed until Enable.
func (o *Operator) Disable(address netip.Addr, message string) error {
	if err := checkMessage(message); err != nil {
		return err
	}
	n, err := o.d.inspector.Neighbor(address)
	if err != nil {
		return err
	}
	return o.setDisabled(n.Address, true, message, func(n *neighbor) {
		n.log.Info("disabled by the operator")
		n.followDecision()
		o.d.CheckConvergedLocked()
	})
}

// Enable undoes Disable, and ends the hold-down after a prefix limit.
func (o *Operator) Enable(address netip.Addr) error {
	n, err := o.d.inspector.Neighbor(address)
	if err != nil {
		return err
	}
	if n.Config.Disabled {
		return fmt.Errorf("%s is disabled in the config: change that and reload", n.Address)
	}
	return o.setDisabled(n.Address, false, "", func(n *neighbor) {
		n.log.Info("enabled by the operator")
		n.followDecision()
		if !n.disabled {
			n.peer.Enable()
		}
	})
}

// setDisabled stores whether a neighbour is disabled, and then has apply put that into effect.
func (o *Operator) setDisabled(address netip.Addr, disabled bool, message string, apply func(*neighbor)) error {
	return o.d.administer(func() error {
		if err := o.d.decisions.SetDisabled(address, disabled, message); err != nil {
			return err
		}
		_ = o.d.withNeighbor(address, apply) // a reload may have removed it
		return nil
	})
}

// followDecision disables or enables the peer. It is called inside Do, with admin held.
func (n *neighbor) followDecision() {
	message, byOperator := n.d.decisions.Disabled(n.config.Address)
	disabled := byOperator || n.config.Disabled
	if disabled == n.disabled {
		return
	}
	n.disabled = disabled
	if disabled {
		n.peer.Disable(message)
		n.abandon("it was disabled")
	} else {
		n.peer.Enable()
	}
}

// Reset closes a neighbour's session, or ends its hold-down, and starts again.
func (o *Operator) Reset(address netip.Addr, message string) error {
	if err := checkMessage(message); err != nil {
		return err
	}
	return o.d.withNeighbor(address, func(n *neighbor) {
		n.peer.Reset(message)
		n.abandon("it was reset")
	})
}

// Refresh asks a neighbour for its routes again if it can be asked, and sends it ours again.
func (o *Operator) Refresh(address netip.Addr) error {
	var refused error
	err := o.d.withNeighbor(address, func(n *neighbor) {
		refused = n.peer.Refresh()
		if n.out != nil {
			for _, f := range familiesOf(n.session.Families) {
				n.out.resend(f)
			}
		}
	})
	return cmp.Or(err, refused)
}

func checkMessage(message string) error {
	if len(message) > session.MaxShutdownMessage {
		return fmt.Errorf("the message has %d bytes, and a shutdown message can have at most %d", len(message), session.MaxShutdownMessage)
	}
	return nil
}
