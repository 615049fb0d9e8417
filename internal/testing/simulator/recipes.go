package simulator

import (
	"crypto/x509"
	"encoding/pem"
	"net/http"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

const (
	recipeID     = "12345"
	recipeSecret = `recipe secret+/&=%:é"{{`
)

const (
	feishuLogin   = "POST /open-apis/auth/v3/tenant_access_token/internal"
	wecomLogin    = "GET /cgi-bin/gettoken"
	dingtalkLogin = "POST /v1.0/oauth2/accessToken"
	githubLogin   = "POST /app/installations/" + recipeID + "/access_tokens"
	githubLogout  = "DELETE /installation/token"
)

type recipes struct{ *Server }

// Recipes starts one server for Feishu, WeCom, DingTalk and GitHub Apps, with their APIs under
// /open-apis/, /cgi-bin/, /v1.0/ and /repos/. Its Arguments are the variables of examples/recipes, whose
// blocks are written out and know a dead token only by HTTP 401.
func Recipes(options Options) *Server {
	s := recipes{start(options, 2*time.Hour, recipeSecret)}
	s.Arguments = map[string]string{
		"api_url": s.URL, "app_id": recipeID, "installation_id": recipeID, "app_secret": recipeSecret,
		"private_key": string(pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(rsaKey())})),
	}
	s.routes.HandleFunc(feishuLogin, s.feishu)
	s.routes.HandleFunc(wecomLogin, s.wecom)
	s.routes.HandleFunc(dingtalkLogin, s.dingtalk)
	s.routes.HandleFunc(githubLogin, s.github)
	s.routes.HandleFunc(githubLogout, s.githubRevoke)
	s.protectFor("/open-apis/", s.liveBearer)
	s.protectFor("/repos/", s.liveBearer)
	s.protectFor("/cgi-bin/", s.inQuery("access_token"))
	s.protectFor("/v1.0/", s.inHeader("x-acs-dingtalk-access-token"))
	return s.Server
}

func (s recipes) protectFor(api string, find presented) {
	s.protect(api, func(r *http.Request) bool { return find(r) != nil && find(r).owner == api }, unauthorized)
}

func (s recipes) known(id, secret string) bool {
	s.stats.Logins++
	return id == recipeID && secret == recipeSecret
}

func (s recipes) feishu(w http.ResponseWriter, r *http.Request) {
	if request, _ := readJSON[map[string]string](r); !s.known(request["app_id"], request["app_secret"]) {
		answer(w, http.StatusOK, object{"code": 10014, "msg": "app secret invalid"})
		return
	}
	answer(w, http.StatusOK, object{"code": 0, "msg": "ok", "tenant_access_token": s.issue("/open-apis/").access, "expire": s.lifeSeconds()})
}

func (s recipes) wecom(w http.ResponseWriter, r *http.Request) {
	if query := r.URL.Query(); !s.known(query.Get("corpid"), query.Get("corpsecret")) {
		answer(w, http.StatusOK, object{"errcode": 40001, "errmsg": "invalid credential"})
		return
	}
	answer(w, http.StatusOK, object{"errcode": 0, "errmsg": "ok", "access_token": s.issue("/cgi-bin/").access, "expires_in": s.lifeSeconds()})
}

func (s recipes) dingtalk(w http.ResponseWriter, r *http.Request) {
	if request, _ := readJSON[map[string]string](r); !s.known(request["appKey"], request["appSecret"]) {
		answer(w, http.StatusBadRequest, object{"code": "invalidClientIdOrSecret", "message": "invalid client id or secret"})
		return
	}
	answer(w, http.StatusOK, object{"accessToken": s.issue("/v1.0/").access, "expireIn": s.lifeSeconds()})
}

func (s recipes) github(w http.ResponseWriter, r *http.Request) {
	s.stats.Logins++
	var claims jwt.RegisteredClaims
	_, err := jwt.ParseWithClaims(strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer "), &claims,
		func(*jwt.Token) (any, error) { return rsaKey().Public(), nil },
		jwt.WithValidMethods([]string{"RS256"}), jwt.WithIssuer(recipeID), jwt.WithIssuedAt(), jwt.WithExpirationRequired())
	if err != nil || claims.IssuedAt == nil || time.Until(claims.ExpiresAt.Time) > 10*time.Minute {
		answer(w, http.StatusUnauthorized, object{"message": "A JSON web token could not be decoded"})
		return
	}
	issued := s.issue("/repos/")
	answer(w, http.StatusCreated, object{"token": issued.access, "expires_at": issued.expires.UTC().Format(time.RFC3339)})
}

func (s recipes) githubRevoke(w http.ResponseWriter, r *http.Request) {
	s.stats.Revokes++
	held := s.liveBearer(r)
	if held == nil {
		unauthorized(w, r)
		return
	}
	delete(s.sessions, held.access)
	w.WriteHeader(http.StatusNoContent)
}
