// Sends the upload form with a progress bar. The form also works without this.
const form = document.getElementById("upload-form");
const part = (name) => document.getElementById(`upload-${name}`);
const [bar, share, cancel] = part("progress").children;
const percent = new Intl.NumberFormat(document.documentElement.lang, { style: "percent" });
const holdPage = (event) => event.preventDefault();

function showProblem(name) {
  for (const each of ["cut", "refused", "expired", "many"]) part(each).hidden = each !== name;
}

function showProgress(fraction) {
  bar.value = 100 * fraction;
  share.textContent = percent.format(fraction);
}

function setSending(sending) {
  part("progress").hidden = !sending;
  part("send").hidden = sending;
  (sending ? cancel : part("send")).focus();
  window[sending ? "addEventListener" : "removeEventListener"]("beforeunload", holdPage);
}

function finish(request) {
  if (new URL(request.responseURL).pathname !== new URL(form.action).pathname) {
    location.assign(request.responseURL); // To the login, which says that nothing was saved.
  } else if (request.status === 204) {
    location.assign(document.getElementById("own").dataset.url);
  } else if (request.status === 200) {
    part("feedback").innerHTML = request.responseText; // The server's own markup, with users' text escaped.
    part("feedback").focus();
  } else {
    showProblem(request.status === 403 ? "expired" : "refused");
  }
}

function send() {
  const request = new XMLHttpRequest();
  request.open("POST", form.action);
  request.setRequestHeader("X-Requested-With", "XMLHttpRequest");
  request.upload.onprogress = (event) => showProgress(event.loaded / (event.total || 1));
  request.onloadend = () => {
    setSending(false);
    if (request.status) finish(request);
  };
  request.onerror = () => showProblem("cut");
  cancel.onclick = () => request.abort();
  showProgress(0);
  setSending(true);
  request.send(new FormData(form));
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  if (part("send").hidden) return;
  const tooMany = form.elements.file.files.length > Number(form.dataset.maxFiles);
  showProblem(tooMany ? "many" : null);
  if (!tooMany) send();
});

form.elements.file.addEventListener("change", () => part("feedback").replaceChildren());
