// Uses the page in a frame, for browsers that Playwright cannot drive, and posts what it gets.
const post = (name, body) => fetch(`/${name}`, { method: "POST", body });
const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
const frame = document.body.appendChild(Object.assign(document.createElement("iframe"), { src: "site/index.html", width: 800, height: 800 }));
await new Promise((resolve) => (frame.onload = resolve));
const page = frame.contentWindow;
const find = (selector) => page.document.querySelector(selector);
const until = async (isDone) => {
  while (!isDone()) await pause(50);
};

setInterval(() => post("showing.txt", page.document.body.innerText), 2000); // for a test that times out

async function choose(selector, name) {
  const transfer = new page.DataTransfer();
  transfer.items.add(new page.File([await (await fetch(name)).arrayBuffer()], name));
  Object.assign(find(selector), { files: transfer.files }).dispatchEvent(new page.Event("change"));
}

async function separate(name) {
  await choose("#recording", name);
  await until(() => find("#working").hidden);
  if (find("#file .problem").textContent) throw new Error(find("#file .problem").textContent);
  const saved = new Promise((resolve) => (page.HTMLAnchorElement.prototype.click = function () { resolve(this.href); }));
  find("#downloads a").dispatchEvent(new page.Event("click"));
  await post(`${name}.first`, await (await fetch(await saved)).arrayBuffer());
}

/** The output's level, and then with the talker's own stem turned down. */
async function listen(name) {
  const audio = new page.AudioContext();
  const buffer = await audio.decodeAudioData(await (await fetch(name)).arrayBuffer());
  const { stream } = audio.createMediaStreamDestination();
  Object.defineProperty(page.navigator, "mediaDevices", { value: { getUserMedia: async () => stream } });
  // The sound goes straight in, since WebKitGTK does not carry two channels through a made-up stream.
  page.AudioContext.prototype.createMediaStreamSource = function () {
    const source = new page.AudioBufferSourceNode(this, { buffer, loop: true });
    source.start();
    return source;
  };
  let tap;
  const { connect } = page.AudioNode.prototype;
  page.AudioNode.prototype.connect = function (next) {
    if (next === this.context.destination) connect.call(this, (tap = new page.AnalyserNode(this.context, { fftSize: 32768 })));
    return connect.call(this, next);
  };
  const level = async () => {
    const [samples, start, levels] = [new page.Float32Array(tap.fftSize), tap.context.currentTime, []];
    for (const seconds of [1.5, 2, 2.5, 3]) {
      await until(() => tap.context.currentTime > start + seconds);
      tap.getFloatTimeDomainData(samples);
      levels.push(Math.hypot(...samples));
    }
    return Math.max(...levels);
  };
  find("#live-tab").click();
  find("#start").click();
  await until(() => find("#figures").textContent || find("#live .problem").textContent);
  if (!find("#figures").textContent) throw new Error(find("#live .problem").textContent);
  const before = await level();
  Object.assign(find("[aria-label='Live left in dB']"), { value: -40 }).dispatchEvent(new page.Event("input", { bubbles: true }));
  return [before, await level()];
}

try {
  const levels = await listen("left.wav");
  find("#file-tab").click();
  await separate("talk.wav");
  await choose("#file .model input", "fixed_shares.onnx");
  await until(() => find("#file .model span").textContent.includes("fixed_shares"));
  for (const name of ["talk.m4a", "talk.mp4"]) await separate(name);
  await post("result.json", JSON.stringify({ levels }));
} catch (error) {
  await post("result.json", JSON.stringify({ problem: String(error) }));
}
