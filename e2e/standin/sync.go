package standin

import (
	"context"
	"strconv"
	"strings"
	"time"
)

func (c *call) sync() reply {
	timelines := map[string][]object{}
	for _, e := range c.awaitEvents(c.args.get("since")) {
		timelines[e.roomID] = append(timelines[e.roomID], e.fields)
	}
	none := object{"events": []object{}}
	joined := object{}
	for roomID, events := range timelines {
		joined[roomID] = object{
			"timeline": object{"events": events, "limited": false, "prev_batch": "s0"},
			"state":    none, "account_data": none, "ephemeral": none, "unread_notifications": object{},
		}
	}
	return success(object{
		"next_batch": c.streamPosition(), "account_data": none, "presence": none,
		"rooms": object{"join": joined, "invite": object{}, "leave": object{}},
	})
}

func (c *call) eventStream() reply {
	chunk := []object{}
	for _, e := range c.awaitEvents(c.args.get("from")) {
		chunk = append(chunk, e.fields)
	}
	return success(object{"chunk": chunk, "start": c.args.get("from"), "end": c.streamPosition()})
}

func (c *call) streamPosition() string { return "s" + strconv.Itoa(len(c.events)) }

// awaitEvents returns the caller's events after a position, waiting for some
// unless the position is empty. It never looks at the token again, so a poll
// delivers what was sent after its logout.
func (c *call) awaitEvents(position string) (events []event) {
	next, _ := strconv.Atoi(strings.TrimPrefix(position, "s"))
	timeoutMS, _ := strconv.Atoi(c.args.get("timeout"))
	ctx, cancel := context.WithTimeout(c.request.Context(), time.Duration(timeoutMS)*time.Millisecond)
	defer cancel()
	for next = max(next, 0); ; c.sleepUnlocked(ctx) {
		for ; next < len(c.events); next++ {
			if c.events[next].audience[c.caller.id] {
				events = append(events, c.events[next])
			}
		}
		if len(events) > 0 || position == "" || ctx.Err() != nil {
			return events
		}
	}
}

func (c *call) sleepUnlocked(ctx context.Context) {
	newEvents := c.newEvents
	c.waitingPolls++
	c.mu.Unlock()
	select {
	case <-newEvents:
	case <-ctx.Done():
	}
	c.mu.Lock()
	c.waitingPolls--
}
