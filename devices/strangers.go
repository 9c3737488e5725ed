package devices

import (
	"context"
	"errors"
	"time"

	"github.com/maypok86/otter/v2"
	"golang.org/x/sync/semaphore"
	"golang.org/x/sync/singleflight"

	"devicegate/tokens"
)

// What a flood of made-up tokens may cost us and the homeserver.
const (
	maxRemembered = 10_000
	rememberFor   = 30 * time.Second
	maxQuestions  = 64
	questionWait  = time.Second
)

// strangers are tokens that the store has not seen. The homeserver's word on
// them is consulted only after the store, so it never hides a revocation.
type strangers struct {
	answers   *otter.Cache[tokens.Fingerprint, answer]
	asking    singleflight.Group
	questions *semaphore.Weighted
}

type answer struct {
	Identity
	at time.Time
}

func newStrangers() *strangers {
	return &strangers{
		answers:   otter.Must(&otter.Options[tokens.Fingerprint, answer]{MaximumSize: maxRemembered}),
		questions: semaphore.NewWeighted(maxQuestions),
	}
}

func (r *Registry) judgeStranger(ctx context.Context, token tokens.Token) (Caller, error) {
	who, err := r.identifyStranger(ctx, token)
	switch {
	case err != nil:
		return Caller{}, err
	case who.Owner == Nobody:
		return Caller{}, &Refusal{Soft: who.Soft}
	case who.Owner == Appservice:
		return Caller{Standing: OfAppservice, Token: token}, nil
	case !r.mayAdopt(who):
		return Caller{}, r.refuseUnseen()
	}
	// Read it back: another replica may have adopted it first, or revoked it since.
	caller, err := r.Recognise(ctx, token)
	if err == nil && !caller.HasDevice() {
		return Caller{}, StoreError(errors.New("an adopted token is missing from it"))
	}
	caller.Standing = JustAdopted
	return caller, err
}

// mayAdopt leaves out guests. An old Synapse gives guest rights to altered
// copies of any token, revoked or not, and they cannot be told from real guests.
func (r *Registry) mayAdopt(who Identity) bool {
	return who.Owner == RegisteredUser && r.opts.UnknownTokens == Adopt
}

// identifyStranger asks the homeserver, once for all concurrent requests, and
// adopts the token if it may.
func (r *Registry) identifyStranger(ctx context.Context, token tokens.Token) (Identity, error) {
	fingerprint := token.Fingerprint()
	if known, ok := r.strangers.answers.GetIfPresent(fingerprint); ok && time.Since(known.at) < rememberFor {
		return known.Identity, nil
	}
	who, err, _ := r.strangers.asking.Do(string(fingerprint[:]), func() (any, error) {
		ctx := context.WithoutCancel(ctx)
		who, err := r.askInTurn(ctx, token)
		switch {
		case err != nil:
			return who, err
		case r.mayAdopt(who):
			_, err = r.adopt(ctx, Grant{User: who.User, Device: who.Device, Access: token}, unasked(CauseAdoption))
			return who, err
		case who.Owner == RegisteredUser || who.Owner == Guest:
			// Before refuseUnseen: the next regular ping would be too late.
			if err := r.Ping(ctx); err != nil {
				return who, err
			}
		}
		r.strangers.answers.Set(fingerprint, answer{who, time.Now()})
		return who, nil
	})
	return who.(Identity), err
}

func (r *Registry) askInTurn(ctx context.Context, token tokens.Token) (Identity, error) {
	waiting, cancel := context.WithTimeout(ctx, questionWait)
	defer cancel()
	if r.strangers.questions.Acquire(waiting, 1) != nil {
		return Identity{}, ErrBusy
	}
	defer r.strangers.questions.Release(1)
	return r.opts.Homeserver.Identify(ctx, token)
}

// adopt gives a device to tokens that were issued without us. It never displaces
// a live token. The outcome is Created or TokenKnown.
func (r *Registry) adopt(ctx context.Context, grant Grant, why Reason) (Outcome, error) {
	device := r.newDevice(grant)
	device.Adopted = true
	if grant.Device != "" {
		outcome, err := r.attach(ctx, Attachment{Device: device}, why)
		if outcome != DeviceTaken {
			return outcome, err
		}
		holder, err := r.store.Device(ctx, grant.User, grant.Device)
		if err != nil && !errors.Is(err, ErrNoDevice) {
			return "", err
		}
		if err == nil && holder.Native && !holder.Adopted {
			// A later login took this device over. Soft, in case it is the store
			// that is behind: that costs no keys, and gives a thief nothing.
			return "", &Refusal{Soft: true}
		}
		// Two tokens from before our time share a device, and both must go on working.
		device.Native = false
	}
	_, outcome, err := r.attachUnderNewID(ctx, Attachment{Device: device}, why)
	return outcome, err
}
