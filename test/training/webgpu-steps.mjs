// Takes training steps on WebGPU, in a process of its own: the driver's threads do not survive being
// ended with a test worker. It reads its order from, and writes its results to, the file it is given.
import fs from 'node:fs';
import v8 from 'node:v8';
import { NativeSession } from '#dist/host/engine/native/session.js';
import { Trainer } from '#dist/training/step/trainer.js';

const file = process.argv[2];
const { recipe, steps, profile, learningRate = 0 } = v8.deserialize(fs.readFileSync(file));

const feeds = [];
const { run } = NativeSession.prototype;
NativeSession.prototype.run = function (inputs) {
  feeds.push(
    Object.fromEntries(this.inputNames.map((name) => [name, inputs[name].tensor ? 'gpu' : 'cpu'])),
  );
  return run.call(this, inputs);
};

const trainer = new Trainer(recipe, 3, {}, { threads: 1, device: 'webgpu', profile });
const results = [];
for (const [i, batches] of steps.entries())
  results.push(await trainer.step(batches, i + 1, learningRate));
const state = await trainer.save();
await trainer.release();
fs.writeFileSync(file, v8.serialize({ state, results, feeds }));
