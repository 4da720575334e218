// How many talkers there are, and whose each segment is. regionsep/diarization/tracks.py explains it, under the same names.
import { argmax, dot, mean, quantile, sortedBy, sum, sumOver, times } from "./numbers.js";
import { Table, weightedSum } from "./table.js";
import { wardLabels } from "./ward.js";

/** @typedef {import("./segments.js").Segment} Segment */
/** @typedef {import("./table.js").Fit} Fit */
/** @typedef {{talkerOf: number[], echoes: boolean[], wearer: number, alike?: number[], heardCount?: number}} Tracks */

const [MOST_TALKERS, MOST_SEEDS, FEW_TALKERS, MERGES_TRIED] = [12, 1500, 7, 3];
const STARTS = [[0, 0.15], [1 / 60, 0.1], [1 / 12, 0.005]];
const [LEAST_SPEECH_SECONDS, SAME_VOICE, STRAY_CHANGES] = [0.6, 0.5, 0.04];
const [COVERED_SHARE, SURE_UNDER_ANOTHER, ALONE_SHARE, SURE_NEVER_ALONE] = [0.6, 0.5, 0.2, 0.76];
const [TWIN_VOICE, KNOWN_SECONDS, FAINT_DB, CLOSE_CALL, UNSUPPORTED, SAME_SEAT_DEG] = [0.85, 15, 4, 1.5, 12, 10];

/** @type {(fits: Fit[]) => Fit} */
const bestOf = (fits) => fits[argmax(fits.map((fit) => fit.score))];
/** @type {(fit: Fit, segment: number) => number[]} */
const sharesOf = (fit, segment) => fit.posteriors.map((own) => own[segment]);
/** @type {(fit: Fit, talker: number) => Fit} */
const without = (fit, talker) => ({ ...fit, posteriors: fit.posteriors.toSpliced(talker, 1), seatsDeg: fit.seatsDeg.toSpliced(talker, 1) });

/** Every two talkers, from the most alike in voice. @param {Table} table @param {Fit} fit */
function pairsOf(table, fit) {
  const voices = fit.posteriors.map((own) => weightedSum(table.voices, table.weighted(own)));
  const pairs = voices.flatMap((a, second) =>
    voices.slice(0, second).map((b, first) => ({
      talkers: [first, second],
      likeness: dot(a, b) / Math.sqrt(dot(a, a) * dot(b, b)),
      apartDeg: Math.abs(fit.seatsDeg[first] - fit.seatsDeg[second]),
    })),
  );
  return sortedBy(pairs, (pair) => -pair.likeness);
}

/** @param {Table} table @param {Fit} fit */
const twins = (table, fit) =>
  pairsOf(table, fit).find(({ talkers, likeness }) => likeness > TWIN_VOICE && talkers.every((k) => dot(table.seconds, fit.posteriors[k]) > KNOWN_SECONDS));

/** @param {Fit} fit @param {number[]} talkers @returns {Fit} */
function merged({ posteriors, seatsDeg, wearer, ...rest }, [first, second]) {
  const seat = seatsDeg[sum(posteriors[second]) > sum(posteriors[first]) ? second : first];
  const both = posteriors[first].map((share, i) => share + posteriors[second][i]);
  const moved = wearer === second ? first : wearer - +(wearer > second);
  return without({ ...rest, posteriors: posteriors.with(first, both), seatsDeg: seatsDeg.with(first, seat), wearer: moved }, second);
}

/** @param {Table} table @param {Fit} fit */
const settled = (table, fit) => table.improved(table.improved(table.improved(table.improved(fit, 3, true), 1.5, true)));

/** @param {Table} table @param {Fit} fit */
function* everFewer(table, fit) {
  for (;;) {
    yield (fit = table.improved(fit));
    if (fit.seatsDeg.length === 1) return;
    const same = twins(table, fit);
    if (same) {
      fit = settled(table, { ...merged(fit, same.talkers), turnsPerSecond: Math.max(fit.turnsPerSecond, STARTS[0][1]) });
      continue;
    }
    const pairs = sortedBy(pairsOf(table, fit), (pair) => pair.apartDeg / 200 - pair.likeness);
    const tries = pairs.slice(0, fit.seatsDeg.length <= FEW_TALKERS ? MERGES_TRIED : 1).map(({ talkers }) => settled(table, merged(fit, talkers)));
    const quietest = argmax(fit.posteriors.map((own) => -dot(table.seconds, own)));
    fit = bestOf([...tries, table.improved(table.improved(without(fit, quietest)))]);
  }
}

/** @param {Table} table @param {number} angleWeight @param {number} count */
function firstClusters(table, angleWeight, count) {
  const points = table.voices.map((voice, i) => [...voice, angleWeight * table.anglesDeg[i]]);
  const shortest = Math.min(0.4, quantile(table.seconds, 0.5));
  const seeds = sortedBy([...points.keys()].filter((i) => table.seconds[i] >= shortest), (i) => -table.seconds[i]).slice(0, MOST_SEEDS).map((i) => points[i]);
  const labels = wardLabels(seeds, Math.max(Math.min(Math.floor(seeds.length / 4) + 2, MOST_TALKERS), count));
  const centres = [...new Set(labels)].map((label) => seeds.filter((_, i) => labels[i] === label)).map((own) => weightedSum(own, own.map(() => 1 / own.length)));
  const nearest = points.map((point) => argmax(centres.map((centre) => dot(point, centre) - dot(centre, centre) / 2)));
  return [...new Set(nearest)].map((talker) => nearest.map((one) => +(one === talker)));
}

/** @param {Table} table @param {Fit} fit @returns {Fit} */
function joinedAcrossSeats(table, fit) {
  const sure = table.seconds.flatMap((seconds, i) => (seconds > LEAST_SPEECH_SECONDS / 2 ? [sharesOf(fit, i).findIndex((share) => share > 0.8)] : []));
  const mover = pairsOf(table, fit).find(({ talkers, likeness }) => {
    const seats = sure.filter((talker) => talkers.includes(talker));
    const changes = seats.filter((seat, i) => i && seat !== seats[i - 1]).length;
    return likeness > SAME_VOICE && changes <= 1 + STRAY_CHANGES * seats.length && !talkers.includes(fit.wearer);
  });
  return mover ? joinedAcrossSeats(table, merged(fit, mover.talkers)) : fit;
}

/** For a segment that lies mostly under surer ones, the one that covers most of it; else -1. @param {Segment[]} segments */
function covering(segments) {
  return segments.map((one) => {
    const shared = segments.map((other) => {
      const counts = other.confidence > one.confidence && Math.abs(other.angleDeg - one.angleDeg) > SAME_SEAT_DEG;
      return counts ? Math.max(Math.min(other.stop, one.stop) - Math.max(other.start, one.start), 0) : 0;
    });
    return sum(shared) > COVERED_SHARE * one.seconds ? argmax(shared) : -1;
  });
}

/** The best fit for every number of talkers. @param {Table} table @param {number[]} alone @param {number[]} confidence @param {number} count */
function bestFits(table, alone, confidence, count) {
  /** @type {Fit[][]} */
  const [believed, told] = [[], []];
  const isPerson = (/** @type {number[]} */ own) => {
    const spoken = own.map((share, i) => share * table.seconds[i]);
    return sum(spoken) > LEAST_SPEECH_SECONDS && (mean(alone, spoken) > ALONE_SHARE || mean(confidence, spoken) > SURE_NEVER_ALONE);
  };
  for (const [angleWeight, turnsPerSecond] of STARTS) {
    for (const fit of everFewer(table, settled(table, table.start(firstClusters(table, angleWeight, count), turnsPerSecond)))) {
      if (twins(table, fit)) continue;
      if (fit.seatsDeg.length === count) told.push(fit);
      if (fit.seatsDeg.length === 1 || fit.posteriors.every(isPerson)) believed.push(joinedAcrossSeats(table, fit));
    }
  }
  /** @type {(Fit | undefined)[]} */
  const best = times(MOST_TALKERS + 1, (size) => bestOf(believed.filter((fit) => fit.seatsDeg.length === size)));
  best[count] ??= bestOf(told);
  return { best, likeliest: bestOf(believed) };
}

/** @param {Segment[]} segments @param {number} count Zero to have them counted. @returns {Tracks} */
export function findTracks(segments, count) {
  const talkerOf = segments.map(() => -1);
  if (sumOver(segments.length, (i) => segments[i].seconds * segments[i].confidence) < LEAST_SPEECH_SECONDS / 2) return { talkerOf, echoes: [], wearer: -1 };
  const covers = covering(segments);
  const order = sortedBy([...segments.keys()], (i) => segments[i].start + segments[i].stop).filter((i) => covers[i] < 0 || segments[i].confidence > SURE_UNDER_ANOTHER);
  const [table, alone, confidence] = [new Table(order.map((i) => segments[i])), order.map((i) => +(covers[i] < 0)), order.map((i) => segments[i].confidence)];
  const { best, likeliest } = bestFits(table, alone, confidence, count);
  const allowed = best.flatMap((fit, size) => (fit && (size <= likeliest.seatsDeg.length || fit.score > likeliest.score - UNSUPPORTED) ? [fit] : []));
  const chosen = count ? (allowed.findLast((fit) => fit.seatsDeg.length <= count) ?? allowed[0]) : likeliest;
  const usualDb = chosen.posteriors.map((own) => mean(table.levelsDb, table.weighted(own.map((share, i) => share * (alone[i] || 0.01)))));
  order.forEach((index, i) => {
    const talker = argmax(sharesOf(chosen, i));
    const isFaint = table.levelsDb[i] < usualDb[talker] - FAINT_DB && confidence[i] < SURE_NEVER_ALONE;
    if (alone[i] || !(isFaint || sum(sharesOf(chosen, i)) < 0.5)) talkerOf[index] = talker;
  });
  const echoes = talkerOf.map((talker) => talker < 0);
  for (const i of sortedBy([...segments.keys()], (i) => -segments[i].confidence)) if (echoes[i]) talkerOf[i] = talkerOf[covers[i]];
  const [pairs, size] = [pairsOf(table, chosen), chosen.seatsDeg.length];
  const isClose = (best[size - 1]?.score ?? -Infinity) > chosen.score - CLOSE_CALL;
  const alike = pairs.find((pair) => pair.apartDeg < SAME_SEAT_DEG && !pair.talkers.includes(chosen.wearer)) ?? (isClose ? pairs[0] : undefined);
  const isOff = (count && count !== size) || chosen.score < likeliest.score - UNSUPPORTED;
  return { talkerOf, echoes, wearer: chosen.wearer, alike: alike?.talkers, heardCount: isOff ? likeliest.seatsDeg.length : undefined };
}
