"use strict";
// Opens the dispatcher's page. The report's scripts read the city as they load, so they wait for the token.

const { token } = remembered("dispatcher");
const call = (method, path, body) => request(token, method, path, body);

$("sign-in").onsubmit = (event) => {
  event.preventDefault();
  localStorage.setItem("dispatcher", JSON.stringify({ token: $("token").value.trim() }));
  location.reload();
};

async function signIn() {
  try {
    const city = await call("GET", "city");
    document.body.append(make("script", { id: "data", type: "application/json" }, JSON.stringify(city)));
  } catch (error) {
    $("sign-in").hidden = false;
    if (token) $("refused").textContent = error.status ? error.message : "The service does not answer.";
    if (token && ![401, 403].includes(error.status)) setTimeout(signIn, 3000);
    return;
  }
  $("sign-in").hidden = true;
  $("page").hidden = false;
  for (const name of ["common", "map", "controls", "days", "dispatcher"]) {
    document.body.append(make("script", { src: `assets/${name}.js`, async: false }));
  }
}
signIn();
