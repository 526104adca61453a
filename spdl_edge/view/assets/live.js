// The live page: polls the daemon, remembers where vehicles drove, and says when data is stale.

const [POLL_MS, RETRY_MS, TIMEOUT_MS, STALE_MS] = [250, 1000, 4000, 3000];
const [BEHIND_S, AHEAD_S, TRACK_GAP_S] = [60, 75, 15];

const armCharts = SITE.arms.map((arm) => addChart(byId("arms"), arm.name));
let [tracks, openTracks] = [[], new Map()];
let snapshot = null;
let heardMs = performance.now();
let advancedMs = heardMs;

function remember(traffic) {
  const open = new Map();
  for (const [id, phase, distance] of traffic.vehicles) {
    const arm = SITE.phases[phase]?.arm;
    let track = openTracks.get(id);
    if (!track || track.arm !== arm || traffic.t - track.points[track.points.length - 2] > TRACK_GAP_S) {
      tracks.push((track = { arm, points: [] }));
    }
    const { points } = Object.assign(track, { phase });
    if (points.length >= 4 && points[points.length - 2] - points[points.length - 4] < 1) points.length -= 2;
    points.push(traffic.t, distance);
    while (points[2] < traffic.t - BEHIND_S) points.splice(0, 2);
    open.set(id, track);
  }
  openTracks = open;
  tracks = tracksIn({ tracks }, traffic.t - BEHIND_S, traffic.t);
}

function draw() {
  if (!snapshot) return;
  drawHealth(byId("health"), snapshot);
  const { traffic } = snapshot;
  if (!traffic) return;
  const { t, phases } = traffic;
  const run = { ...traffic, tracks, known_t: t };
  const view = { from: t - BEHIND_S, to: t + AHEAD_S, now: t, live: true };
  const scene = {
    lamps: lampsAt(run, t),
    queues: Object.fromEntries(Object.entries(phases).map(([phase, { queue }]) => [phase, queue])),
    vehicles: traffic.vehicles.map(([id, phase, distance_m, leads, cross_t]) => ({
      id, phase, distance_m, arm: SITE.phases[phase]?.arm,
      role: leads ? "leader" : cross_t === null ? "waiting" : "follower",
    })),
  };
  const delay = traffic.predicted_delay_veh_s;
  const drawn = traffic.tracked > traffic.vehicles.length ? ` (nearest ${traffic.vehicles.length} drawn)` : "";
  setText(byId("clock"), `${clock(t)} · ${count(traffic.tracked)} CAVs${drawn}`);
  setText(byId("headline"), headline(run, t));
  setText(byId("reason"), reason(run, t) + (delay === null ? "" : ` The latest plan predicts ${count(delay)} vehicle-seconds of delay.`));
  drawIntersection(byId("junction"), scene);
  drawRings(byId("rings"), run, view);
  SITE.arms.forEach((arm, i) => drawTimeSpace(armCharts[i], arm, run, view, 178));
  byId("phases").replaceChildren(phaseTable(run, scene, t, {
    "Human veh/h": (phase) => count(phases[phase]?.rate_vph ?? 0),
    Camera: (phase) => (phases[phase]?.camera_live ? "reporting" : "⚠ silent"),
  }));
  byId("platoons").replaceChildren(platoonTable(run, t));
}

function staleness() {
  const [unheard, still] = [performance.now() - heardMs, performance.now() - advancedMs];
  const warning = "This is not what the signal shows now.";
  if (unheard > STALE_MS) return `⚠ STALE: no answer from the daemon for ${count(unheard / 1000)} s. ${warning}`;
  if (snapshot && !snapshot.traffic) return "⚠ The controller has not started yet.";
  if (still > STALE_MS) return `⚠ STALE: the controller's clock has stood still for ${count(still / 1000)} s. ${warning}`;
  return "";
}

function showStaleness() {
  const text = staleness();
  setText(byId("stale"), text);
  byId("stale").hidden = !text;
  document.body.classList.toggle("stale", Boolean(text));
}

function take(fresh) {
  if (fresh.site !== SITE.id) location.reload(); // another site's daemon has taken the port
  heardMs = performance.now();
  if (fresh.traffic && fresh.traffic.t !== snapshot?.traffic?.t) {
    advancedMs = heardMs;
    if (fresh.traffic.t < snapshot?.traffic?.t) [tracks, openTracks] = [[], new Map()];
    remember(fresh.traffic);
  }
  snapshot = fresh;
  draw();
}

async function fetchSnapshot() {
  const abort = new AbortController();
  const timer = setTimeout(() => abort.abort(), TIMEOUT_MS);
  try {
    const response = await fetch("live.json", { signal: abort.signal });
    return response.ok ? await response.json() : null;
  } catch {
    return null; // the stale notice reports it
  } finally {
    clearTimeout(timer);
  }
}

async function poll() {
  const fresh = document.hidden ? null : await fetchSnapshot();
  setTimeout(poll, fresh ? POLL_MS : RETRY_MS);
  if (fresh) take(fresh);
  showStaleness();
}

setText(byId("site"), SITE.id);
byId("shadow").hidden = !SITE.shadow;
drawKeys();
addEventListener("resize", draw);
setInterval(showStaleness, 500);
poll();
