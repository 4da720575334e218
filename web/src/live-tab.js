import { Compass } from "./compass.js";
import { colourOf } from "./head.js";
import { direct, relayed } from "./live-engines.js";
import { Lock } from "./lock.js";
import { earWatch, openMicrophones } from "./microphones.js";
import { Panel } from "./panel.js";
import { find } from "./player.js";

/** @typedef {import("./live-engines.js").Engine} Engine */

const [FIRST_VOLUME_DB, OTHERS_DB, REPORT_SECONDS] = [-20, -20, 0.1];
const SIRENS = "Turning ambient down also turns down sirens, alarms and traffic. A focus starts with it down.";
const LISTENING = "Listening. The volume starts low; raise it with care.";

/** @param {string} name @param {number} decibels @param {number} most @param {string} colour */
function slider(name, decibels, most, colour) {
  const label = Object.assign(document.createElement("label"), { innerHTML: `<span></span><input type="range" min="-40"><output></output>` });
  const input = Object.assign(find(label, "input"), { max: most, value: decibels, ariaLabel: `Live ${name} in dB` });
  label.style.setProperty("--colour", colour);
  find(label, "span").textContent = name;
  if (name === "ambient") label.append(Object.assign(document.createElement("strong"), { textContent: SIRENS }));
  (input.oninput = () => (find(label, "output").value = `${input.value} dB`))();
  return label;
}

/** @param {MediaStreamTrack} track @param {AudioContext} context */
function deviceSeconds(track, context) {
  // On PulseAudio, Firefox freezes the tab if it is asked for this while the audio thread is at work.
  const output = navigator.userAgent.includes("Firefox/") ? 0 : context.outputLatency || 0;
  return (Reflect.get(track.getSettings(), "latency") ?? 0) + context.baseLatency + output;
}

/** The worker's own, and those of the audio thread, which only some browsers count. @param {Engine} engine @param {number} own */
function dropoutsText({ node, modelSeconds }, own) {
  const [current, earlier] = ["playbackStats", "playoutStats"].map((name) => Reflect.get(node.context, name));
  const counted = current?.underrunEvents ?? earlier?.fallbackFramesEvents;
  return counted === undefined && !modelSeconds ? " This browser does not count dropouts." : ` Dropouts: ${own + (counted ?? 0)}.`;
}

/** @param {HTMLElement} root */
export function startLiveTab(root) {
  /** What the running session has opened, as the functions that close it. @type {(() => unknown)[] | undefined} */
  let session;
  /** @type {{engine: Engine, volume: GainNode} | undefined} */ let running;
  /** Each view keeps its sliders, through Stop and Start too. @type {Map<string, HTMLElement[]>} */
  const slidersByView = new Map();
  const volumeSlider = slider("volume", FIRST_VOLUME_DB, 0, "gray");
  const panel = new Panel(root, "streaming", true, () => session && (stop(), start()));
  const compass = new Compass(find(root, "#compass"), aim, hold);
  const lock = new Lock(apply, (problem) => (lock.close(), apply(), panel.fail(problem)));
  const viewName = () => (running?.engine.views.focus && find(root, "#on-one").checked ? "focus" : "regions");

  /** @param {number} angleDeg */
  function aim(angleDeg) {
    if (!running?.engine.views.focus) return panel.say("This model's directions are fixed. Go back to the shipped one for a focus that you can move.");
    lock.release();
    if (viewName() === "focus") return apply(angleDeg);
    find(root, "#on-one").checked = true;
    showView();
  }

  function hold() {
    if (!running?.engine.views.focus) return;
    aim(compass.foundDeg);
    lock.hold(compass.foundDeg, compass.widthDeg ?? 0);
    apply();
  }

  /** @param {number} [focusDeg] */
  function apply(focusDeg) {
    const [level, ...gainsDb] = [...root.querySelectorAll("#sliders input")].map((one) => Number(Reflect.get(one, "value")));
    running?.volume.gain.setTargetAtTime(10 ** (level / 20), running.volume.context.currentTime, 0.02);
    const { verdict } = lock;
    // A lock boosts its person alone, and never the wearer.
    if (verdict && !verdict.isSpeaking) gainsDb[0] = Math.min(gainsDb[0], 0);
    running?.engine.set(viewName(), gainsDb, focusDeg, verdict?.shares);
    const state = !verdict ? "" : verdict.isSure ? "Locked." : "Not sure where they are, so all speech is on.";
    if (find(root, "#locked").textContent !== state) find(root, "#locked").textContent = state;
    find(root, "#lock").textContent = verdict ? "Unlock" : "Lock";
  }

  function showView() {
    const view = running?.engine.views[viewName()];
    if (!view) return;
    lock.release();
    const [key, follows] = [JSON.stringify([viewName(), view.stems]), viewName() === "focus"];
    const sliders = slidersByView.get(key) ?? view.stems.map((stem, i) => slider(stem, follows && i ? OTHERS_DB : 0, 12, colourOf(stem, i)));
    slidersByView.set(key, sliders);
    find(root, "#sliders").replaceChildren(volumeSlider, ...sliders);
    compass.show(view, follows);
    apply(follows ? compass.askedDeg : undefined);
  }

  /** Every start is low. What was turned down stays down, and what was raised does not stay up. */
  function turnDown() {
    for (const label of [volumeSlider, ...[...slidersByView.values()].flat()]) {
      const input = find(label, "input");
      input.value = Math.min(input.valueAsNumber, label === volumeSlider ? FIRST_VOLUME_DB : 0);
      input.oninput();
    }
  }

  function stop() {
    session?.splice(0).forEach((close) => close());
    session = running = undefined;
    lock.close();
    find(root, "#start").textContent = "Start";
    find(root, "#figures").textContent = panel.standing = "";
    panel.say("");
    find(root, "#view").hidden = true;
  }

  /** What to do with each report from the audio thread. @param {Engine} engine @param {() => number} outsideSeconds */
  function reporter(engine, outsideSeconds) {
    const watch = earWatch();
    return (/** @type {any} */ { moments, activity = [], hops = [], focusDeg, seconds = 0, dropouts = 0, modelSeconds = engine.modelSeconds ?? 0 }) => {
      root.querySelectorAll("meter").forEach((meter, ear) => (meter.value = 10 * Math.log10(Math.max(moments[ear], 1e-12))));
      lock.hear(hops, engine.hopSeconds);
      compass.draw([...activity].map((total) => (total * engine.hopSeconds) / REPORT_SECONDS), lock.verdict?.angleDeg ?? focusDeg);
      const [whole, ours] = [seconds + outsideSeconds(), modelSeconds].map((one) => Math.round(1000 * one));
      find(root, "#figures").textContent = `Latency about ${whole} ms, of which the model ${ours} ms.${dropoutsText(engine, dropouts)}`;
      const fault = watch(moments);
      if (fault === panel.standing) return;
      panel.standing = fault;
      panel.say(fault ? "" : LISTENING);
    };
  }

  async function start() {
    // The shipped model needs no worker, so it can have the smallest buffer that the browser offers.
    const context = new AudioContext({ latencyHint: panel.ownModel ? "interactive" : 0 });
    const own = (session = [() => context.close()]);
    const fail = (/** @type {unknown} */ error) => session === own && (stop(), panel.fail(error));
    find(root, "#start").textContent = "Stop";
    panel.say("Waiting for your permission to use the microphones…");
    try {
      const microphones = await openMicrophones();
      const [track] = microphones.getAudioTracks();
      if (session !== own) return track.stop();
      own.push(async () => track.stop());
      track.onended = () => fail("The microphones stopped. Check their cable, and start again.");
      panel.say("Loading the model…");
      const worker = panel.ownModel && new Worker("live-worker.js", { type: "module" });
      own.push(async () => worker?.terminate());
      const engine = await (worker ? relayed(context, await panel.model(), worker, fail) : direct(context));
      if (session !== own) return;

      const report = reporter(engine, () => deviceSeconds(track, context));
      engine.node.port.onmessage = ({ data }) => Promise.resolve().then(() => session === own && report(data)).catch(fail);
      engine.node.onprocessorerror = () => fail("The model failed in this browser. Use a newer one.");
      turnDown();
      running = { engine, volume: new GainNode(context, { gain: 0 }) };
      context.createMediaStreamSource(microphones).connect(engine.node).connect(running.volume).connect(context.destination);
      find(root, "#view").hidden = false;
      find(root, "#steering").hidden = !engine.views.focus;
      find(root, "#fixed").hidden = Boolean(engine.views.focus);
      compass.root.ariaDisabled = String(!engine.views.focus);
      showView();
      panel.say(LISTENING);
    } catch (error) {
      fail(error);
    }
  }

  find(root, "#start").onclick = () => (session ? stop() : start());
  find(root, "#sliders").oninput = () => apply();
  find(root, "#lock").onclick = () => (lock.verdict ? aim(compass.foundDeg) : hold());
  find(root, "#steering").onchange = showView;
  // With a focus, these keys steer wherever the keyboard is, and so never raise the volume by mistake.
  root.onkeydown = (event) => void ((viewName() === "focus" || event.target === compass.root) && compass.press(event));
  return { panel, hush: stop };
}
