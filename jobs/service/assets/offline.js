// Keeps a copy of the driver's page, so that it opens again with no signal.
const FILES = ["driver", "assets/style.css", "assets/driver.css", "assets/api.js", "assets/driver.js"];
const keep = async () => (await caches.open("driver")).addAll(FILES);

self.addEventListener("install", (event) => event.waitUntil(keep()));
self.addEventListener("activate", (event) => event.waitUntil(clients.claim()));
self.addEventListener("fetch", (event) => {
  const { request } = event;
  if (!FILES.some((file) => new URL(request.url).pathname.endsWith(`/${file}`))) return;
  if (request.mode === "navigate") event.waitUntil(keep().catch(() => {}));
  // A proxy answers for a service that is down, with an error.
  const fresh = fetch(request).then((response) => (response.ok ? response : Promise.reject()));
  const late = new Promise((_, reject) => setTimeout(reject, 4000)); // a weak signal may never answer
  event.respondWith(Promise.race([fresh, late]).catch(async () => (await caches.match(request)) ?? fresh));
});
