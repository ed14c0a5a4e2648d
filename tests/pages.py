"""Reading a page and sending its forms as a browser would."""

import html
import re
from html.parser import HTMLParser
from urllib.parse import urljoin

from django.utils.html import strip_tags


def words(response):
    """A page's text, on one line."""
    markup = re.sub(r"</(td|th|dt|dd)>|<script.*?</script>", " ", response.text, flags=re.DOTALL)
    return " ".join(html.unescape(strip_tags(markup)).split())


def link(response, text):
    """The address of the first link with this text."""
    found = re.findall(r'<a [^>]*?href="([^"]*)"[^>]*>(.*?)</a>', response.text, re.DOTALL)
    address = next(href for href, label in found if html.unescape(strip_tags(label)).strip() == text)
    return urljoin(response.wsgi_request.get_full_path(), html.unescape(address))


class Form:
    """The first form on a page whose button has this text, with the values that it was opened with."""

    def __init__(self, response, button):
        self._client = response.client
        (parser := _Forms()).feed(response.text)
        form, pressed = next((it, each) for it in parser.forms for each in it["buttons"] if button in each["text"])
        self.action = urljoin(response.wsgi_request.get_full_path(), form.get("action", ""))
        self.values, self._required = form["values"], form["required"]
        if "name" in pressed:
            self.values[pressed["name"]] = [pressed.get("value", "")]

    def send(self, **changes):
        values = self.values | changes
        assert [name for name in self._required if values.get(name) in (None, [], [""])] == [], "It cannot be sent."
        return self._client.post(self.action, values, follow=True)


class _Forms(HTMLParser):
    def __init__(self):
        super().__init__()
        self.forms, self._inside = [], None

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        if tag == "form":
            self.forms.append(given | {"values": {}, "buttons": [], "required": []})
        if not self.forms:
            return
        form, name = self.forms[-1], given.get("name")
        if "required" in given:
            form["required"].append(name)
        if tag == "button":
            form["buttons"].append(given | {"text": ""})
        if tag in ("button", "select", "textarea"):
            self._inside = tag, name
        elif tag == "option" and self._inside and ("selected" in given or self._inside[1] not in form["values"]):
            form["values"][self._inside[1]] = [given["value"]]
        elif tag == "input" and name and (given["type"] not in ("checkbox", "radio", "file") or "checked" in given):
            form["values"].setdefault(name, []).append(given.get("value", "on" if "checked" in given else ""))

    def handle_data(self, data):
        if self._inside and self._inside[0] == "button":
            self.forms[-1]["buttons"][-1]["text"] += data
        elif self._inside and self._inside[0] == "textarea":
            self.forms[-1]["values"][self._inside[1]] = [data.removeprefix("\n").replace("\n", "\r\n")]

    def handle_endtag(self, tag):
        if self._inside and tag == self._inside[0]:
            self._inside = None
