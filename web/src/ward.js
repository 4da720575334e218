// Ward's hierarchical clustering, by the nearest-neighbour chain.
import { argmax, sortedBy, sumOver } from "./numbers.js";

/** @typedef {{centre: number[], size: number, member: number}} Cluster */

/** What merging two clusters adds to the sum of squares. @param {Cluster} a @param {Cluster} b */
const costOf = (a, b) => ((a.size * b.size) / (a.size + b.size)) * sumOver(a.centre.length, (i) => (a.centre[i] - b.centre[i]) ** 2);

/** A label for each point, with at most `count` different ones. @param {number[][]} points @param {number} count */
export function wardLabels(points, count) {
  let open = points.map((centre, member) => ({ centre, size: 1, member }));
  /** @type {Cluster[]} */
  const chain = [];
  const merges = [];
  while (open.length > 1) {
    const [a, before] = [chain.pop() ?? open[0], chain.at(-1)];
    const b = open[argmax(open.map((other) => (other === a ? -Infinity : -costOf(a, other))))];
    if (!before || costOf(a, b) < costOf(a, before)) {
      chain.push(a, b);
      continue;
    }
    chain.pop();
    merges.push({ cost: costOf(a, before), members: [a.member, before.member] });
    const size = a.size + before.size;
    const centre = a.centre.map((value, i) => (a.size * value + before.size * before.centre[i]) / size);
    open = [...open.filter((other) => other !== a && other !== before), { centre, size, member: a.member }];
  }
  let labels = points.map((_, i) => i);
  for (const { members } of sortedBy(merges, ({ cost }) => cost).slice(0, Math.max(points.length - count, 0))) {
    const [kept, gone] = members.map((member) => labels[member]);
    labels = labels.map((label) => (label === gone ? kept : label));
  }
  return labels;
}
