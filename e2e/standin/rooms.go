package standin

import (
	"maps"
	"time"
)

// event is a message and the users who receive it.
type event struct {
	roomID   string
	audience map[string]bool
	fields   object
}

func (c *call) createRoom() reply {
	roomID := "!" + randomLetters(mixedCase, 18) + ":" + ServerName
	c.rooms[roomID] = map[string]bool{c.caller.id: true}
	return success(object{"room_id": roomID})
}

func (c *call) joinRoom() reply {
	members := c.rooms[c.params[0]]
	if members == nil {
		return forbidden("No such room")
	}
	members[c.caller.id] = true
	return success(pick(c, object{}, object{"room_id": c.params[0]}))
}

func (c *call) sendEvent() reply {
	members := c.rooms[c.params[0]]
	if !members[c.caller.id] {
		return forbidden("User not in room")
	}
	return success(object{"event_id": c.publish(c.params[0], maps.Clone(members), c.caller.id, c.params[1], c.body)})
}

// sendEventOnce replays a transaction's answer before it authenticates, on the legacy server.
func (c *call) sendEventOnce() reply {
	token, _ := c.presentedToken()
	key := c.path + " " + token
	answer, repeated := c.transactions[key]
	if repeated && !c.late {
		c.record.Token = token
		return answer
	}
	if refusal := c.authenticate(true); refusal.refused() {
		return refusal
	}
	if repeated {
		return answer
	}
	if refusal := c.parseBody(); refusal.refused() {
		return refusal
	}
	c.transactions[key] = c.sendEvent()
	return c.transactions[key]
}

func (d *database) publish(roomID string, audience map[string]bool, sender, eventType string, content object) (eventID string) {
	eventID = "$" + randomLetters(mixedCase, 16) + ":" + ServerName
	d.events = append(d.events, event{roomID, audience, object{
		"type": eventType, "content": content, "sender": sender, "event_id": eventID,
		"origin_server_ts": time.Now().UnixMilli(), "unsigned": object{"age": 0},
	}})
	close(d.newEvents)
	d.newEvents = make(chan struct{})
	return eventID
}
