// Loaded before the command line, in each of its threads, to make a fault at a chosen moment. Files
// change only in these four calls, so between them lie all the states that a fault can leave.
/* eslint-disable @typescript-eslint/no-require-imports */
const fs = require('node:fs');

// `at` counts the calls on files under `folder`, once stderr has shown `after`.
const { kind, folder, after, at } = JSON.parse(process.env.FAULT);
const { openSync, writeFileSync, fsyncSync, renameSync } = fs;
const [watched, unwritten] = [new Set(), new Set()];
let isArmed = !after;
let calls = 0;

if (after) {
  const write = process.stderr.write.bind(process.stderr);
  process.stderr.write = (text, ...rest) => {
    isArmed ||= String(text).includes(after);
    return write(text, ...rest);
  };
}

/** `partly` does what the call gets done before it fails. A disk that is full stays full. */
function pass(isWatched, partly) {
  if (!isWatched || !isArmed || ++calls < at) return;
  partly?.();
  if (kind === 'kill') process.kill(process.pid, 'SIGKILL');
  throw Object.assign(new Error('ENOSPC: no space left on device'), { code: 'ENOSPC' });
}

const isInside = (file) => String(file).startsWith(folder);

fs.openSync = (file, flags, ...rest) => {
  const isWatched = isInside(file) && /[wa]/.test(flags);
  pass(isWatched);
  const descriptor = openSync(file, flags, ...rest);
  for (const set of [watched, unwritten]) set[isWatched ? 'add' : 'delete'](descriptor);
  return descriptor;
};
fs.writeFileSync = (target, data, ...rest) => {
  const half = () => writeFileSync(target, data.slice(0, data.length >> 1), ...rest);
  // A file that is written in many parts counts once, like any other.
  pass(unwritten.delete(target) || isInside(target), half);
  return writeFileSync(target, data, ...rest);
};
fs.fsyncSync = (descriptor) => {
  pass(watched.has(descriptor));
  return fsyncSync(descriptor);
};
fs.renameSync = (from, to) => {
  pass(isInside(to));
  return renameSync(from, to);
};
