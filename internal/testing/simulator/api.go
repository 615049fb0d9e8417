package simulator

import (
	"crypto/rand"
	"encoding/json"
	"net/http"
	"path"
	"strings"
)

// protect serves an API under prefix to callers that admit accepts. A path that ends in /items or
// /items/ID is a REST collection, one that holds /forbidden refuses every token, and any other
// answers a plain success.
func (s *Server) protect(prefix string, admit func(*http.Request) bool, refuse http.HandlerFunc) {
	s.routes.HandleFunc(prefix, s.protected(admit, refuse))
}

func (s *Server) protected(admit func(*http.Request) bool, refuse http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if strings.Contains(r.URL.Path, "/forbidden") || !admit(r) {
			s.stats.Refused++
			refuse(w, r)
			return
		}
		s.stats.Accepted++
		switch parent, last := path.Split(r.URL.Path); {
		case last == "items" && r.Method == http.MethodPost:
			s.putItem(w, r, rand.Text()[:8])
		case strings.HasSuffix(parent, "/items/"):
			s.serveItem(w, r, last)
		default:
			answer(w, http.StatusOK, object{"errcode": 0, "errmsg": "SUCCESS"})
		}
	}
}

func (s *Server) protectWithBearer(prefix string) {
	s.protect(prefix, func(r *http.Request) bool { return s.liveBearer(r) != nil }, unauthorized)
}

func unauthorized(w http.ResponseWriter, _ *http.Request) {
	answer(w, http.StatusUnauthorized, object{"message": "Authorization has been denied for this request."})
}

func (s *Server) serveItem(w http.ResponseWriter, r *http.Request, id string) {
	item, ok := s.items[id]
	switch {
	case !ok:
		answer(w, http.StatusNotFound, object{"message": "no such item"})
	case r.Method == http.MethodPut || r.Method == http.MethodPatch:
		s.putItem(w, r, id)
	case r.Method == http.MethodDelete:
		delete(s.items, id)
		fallthrough
	default:
		answer(w, http.StatusOK, item)
	}
}

func (s *Server) putItem(w http.ResponseWriter, r *http.Request, id string) {
	var item object
	if json.NewDecoder(r.Body).Decode(&item) != nil || item == nil {
		answer(w, http.StatusBadRequest, object{"message": "the body must be a JSON object"})
		return
	}
	item["id"] = id
	s.items[id] = item
	answer(w, http.StatusOK, item)
}

// Items returns how many items the API holds.
func (s *Server) Items() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.items)
}
