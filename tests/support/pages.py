"""The pages over HTTP, without a browser."""

from fastapi.testclient import TestClient
from lxml import html

from app.db import tokens
from app.service import create_app
from app.settings import Settings

HOSTILE = "=1+1\"'><script>x</script>{{7*7}}$\\frac$"


class Browser(TestClient):
    def __init__(self, sky, role="admin", name=None, base_url="http://testserver", **settings):
        super().__init__(create_app(sky.engine, Settings(**settings)), base_url=base_url, follow_redirects=False)
        self.secret = sky.do(tokens.create_token, name or role, "reader" if role == "nobody" else role)
        self.csrf = self.read_csrf("/login")
        if role != "nobody":
            self.welcome = self.submit("/login", token=self.secret)
            self.csrf = self.read_csrf("/review/queue")

    def read_csrf(self, path):
        return self.page(path).xpath("//input[@name='csrf']/@value")[0]

    def page(self, path, **query):
        response = self.get(path, params=query or None)
        assert response.status_code == 200, response.text
        return html.fromstring(response.text)

    def submit(self, path, **fields):
        return self.post(path, data={"csrf": self.csrf} | fields)
