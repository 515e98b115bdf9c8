"use strict";

const signIn = document.getElementById("sign-in");

async function openReference(token) {
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const response = await fetch("openapi.json", { headers });
  const reply = await response.json();
  signIn.hidden = response.ok;
  if (!response.ok) {
    document.getElementById("reason").textContent = token ? reply.detail : "This service needs its token.";
    return;
  }
  SwaggerUIBundle({
    // A proxy may serve this page under a path.
    spec: { ...reply, servers: [{ url: new URL(".", location).href.slice(0, -1) }] },
    dom_id: "#reference",
    validatorUrl: null,
    tryItOutEnabled: true,
    defaultModelsExpandDepth: 0,
    // The highlighter writes style attributes, which the content security policy forbids.
    syntaxHighlight: false,
    showMutatedRequest: false,
    requestInterceptor: (request) => ({ ...request, headers: { ...request.headers, ...headers } }),
  });
}

signIn.addEventListener("submit", (event) => {
  event.preventDefault();
  openReference(document.getElementById("token").value.trim());
});
openReference("");
