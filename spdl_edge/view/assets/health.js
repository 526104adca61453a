// The live page's row of health checks. One that needs attention is marked as well as coloured.

const RECENT_MS = 60_000;
const filmed = new Set(SITE.cameras);
const lastRise = new Map();

// Whether a running count has risen in the last minute of watching.
function rising(name, total) {
  const [before, at] = lastRise.get(name) ?? [total, -Infinity];
  const risen = total > before ? performance.now() : at;
  lastRise.set(name, [total, risen]);
  return performance.now() - risen < RECENT_MS;
}

function counted(name, byReason, atFault = false) {
  const total = sum(Object.values(byReason));
  const text = Object.entries(byReason).sort((a, b) => b[1] - a[1]).map(([why, n]) => `${count(n)} ${words(why)}`);
  return [name, !(rising(name, total) || atFault), text.join(", ") || (atFault ? "in use" : "none")];
}

function drawHealth(holder, { health, traffic }) {
  const interrupted = traffic && lampsAt(traffic, traffic.t).interrupted;
  const onFallback = interrupted === "actuated" || (traffic && !interrupted && barriersIn(traffic, traffic.t, traffic.t).pop()?.source === "fallback");
  // A site with detectors needs no camera: there, one is missed only if it is named or has reported.
  const withTraffic = phaseNumbers().filter((phase) => SITE.phases[phase].arm);
  for (const phase of withTraffic) if (!SITE.detectors || traffic?.phases[phase]?.camera_live) filmed.add(phase);
  const silent = [...filmed].sort((a, b) => a - b).filter((phase) => !traffic?.phases[phase]?.camera_live);
  const failed = (traffic?.detectors ?? []).filter(({ fault }) => fault).map(({ channel, fault }) => `${channel} ${words(fault)}`);
  const cameras = silent.length === withTraffic.length ? "all silent" : `silent on ${silent.map(phaseName).join(", ")}`;
  const preempted = interrupted?.endsWith("preemption");
  const cabinetFault = interrupted?.startsWith("cabinet_") && interrupted !== "cabinet_shadow" && words(interrupted.slice(8));
  const solving = health.solve_ms === null ? "ready" : `${count(health.solve_ms)} ms a solve`;
  const checks = [
    ["Broker", health.broker, health.broker ? "connected" : "disconnected"],
    ["Solver", health.solver, health.solver ? solving : "not ready"],
    filmed.size > 0 && ["Cameras", !silent.length, silent.length ? cameras : "all reporting"],
    SITE.detectors > 0 && ["Detectors", !failed.length, failed.join(", ") || `${SITE.detectors} working`],
    counted("Fallbacks", health.fallbacks, onFallback),
    counted("Rejected", health.rejected),
    ["Preemption", !preempted, preempted ? "active" : interrupted === "cabinet_silent" ? "unknown" : "none"],
    health.cabinet !== null && ["Cabinet", health.cabinet && !cabinetFault, health.cabinet ? cabinetFault || "answering" : "not answering"],
    ["Mode", !SITE.shadow, SITE.shadow ? "shadow" : "in control"],
  ];
  holder.replaceChildren(...checks.filter(Boolean).map(([name, fine, text]) =>
    html("li", { class: fine ? "" : "bad" }, html("b", {}, `${fine ? "✓" : "⚠"} ${name}`), " ", text)));
}
