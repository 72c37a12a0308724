// Shows each form that has `data-passkey="create"` or `"get"`, and fills in its field `credential`.
const post = (url) => fetch(url, { method: "POST" });

async function answer(form) {
  const url = `${form.getAttribute("action")}/options`;
  let reply = await post(url);
  // The access cookie may only have expired.
  if (reply.status === 401 && (await post(new URL("refresh", import.meta.url))).ok) reply = await post(url);
  const options = await reply.json();
  if (!reply.ok) throw new Error(options.detail ?? options.title);
  return form.dataset.passkey === "create"
    ? navigator.credentials.create({ publicKey: PublicKeyCredential.parseCreationOptionsFromJSON(options) })
    : navigator.credentials.get({ publicKey: PublicKeyCredential.parseRequestOptionsFromJSON(options) });
}

const excuses = {
  NotAllowedError: "No passkey was chosen.",
  InvalidStateError: "This device has a passkey for the account already.",
};

for (const form of document.querySelectorAll("form[data-passkey]")) {
  form.hidden = !window.PublicKeyCredential?.parseCreationOptionsFromJSON;
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    try {
      form.elements.credential.value = JSON.stringify(await answer(form));
      form.submit();
    } catch (error) {
      const alert = form.querySelector("[role=alert]");
      if (alert) alert.textContent = excuses[error.name] ?? `That failed: ${error.message}`;
    }
  });
}
