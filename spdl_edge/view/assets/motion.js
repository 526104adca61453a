// Where a vehicle was told to be, and where it was.

function plannedDistance(plan, t) {
  let [left, distance, speed] = [t - plan.start_t, plan.distance_m, plan.speed_mps];
  for (const [duration, accel] of plan.segments) {
    const span = clamp(left, 0, duration);
    distance -= speed * span + (accel * span * span) / 2;
    speed += accel * span;
    left -= span;
  }
  return distance;
}

// [t, distance] along a plan, as far as it held. Only changes of speed need points between.
function plannedPoints(plan) {
  const times = [plan.start_t];
  for (const [duration, accel] of plan.segments) {
    const [start, steps] = [times[times.length - 1], accel ? 4 : 1];
    for (let i = 1; i <= steps; i++) times.push(start + (duration * i) / steps);
  }
  return [...times.filter((t) => t < plan.until_t), plan.until_t].map((t) => [t, plannedDistance(plan, t)]);
}

function drivenPoints({ points }) {
  return Array.from({ length: points.length / 2 }, (_, i) => [points[2 * i], points[2 * i + 1]]);
}

function drivenDistance({ points }, t) {
  let i = 0;
  while (i + 2 < points.length && points[i + 2] < t) i += 2;
  const [t0, d0, t1, d1] = points.slice(i, i + 4);
  return t1 === undefined ? d0 : d0 + ((d1 - d0) * (t - t0)) / (t1 - t0);
}

const plansIn = (run, from, to) => run.plans.filter((plan) => plan.until_t > from && plan.start_t <= to);

const tracksIn = (run, from, to) =>
  run.tracks.filter(({ points }) => points[points.length - 2] >= from && points[0] <= to);
