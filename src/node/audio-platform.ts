// Audio in Node: files by their paths, and ffmpeg for the formats that need it.
import fs from 'node:fs';
import { decodeFile } from '../host/audio/audio-file.js';
import { decodeWithFfmpeg } from '../host/audio/ffmpeg.js';
import { vadModel } from '../host/audio/vad-model.js';
import type { AudioPlatform, Part } from '../inference/recording.js';

/** `call.mkv#track1#channel2#10-25.5`, as reports name a part, unless a file has that very name. */
export function parsePartName(text: string): Part & { path: string } {
  const [, path, track, channel, start, end] =
    /^(.+?)(?:#track(\d+))?(?:#channel(\d+))?(?:#(\d*\.?\d+)-(\d*\.?\d+|end)?)?$/s.exec(text) ?? [];
  if (!path || path === text || fs.existsSync(text)) return { path: text };
  const [chosenTrack, chosen, startSeconds, endSeconds] = [track, channel, start, end].map(
    (value) => (value === undefined || value === 'end' ? undefined : Number(value)),
  );
  return { path, track: chosenTrack, channel: chosen, startSeconds, endSeconds };
}

/** `resolve` says where a path leads. */
export const audioFiles = (resolve = (file: string): string => file): AudioPlatform['files'] => ({
  parseName: (name) => parsePartName(resolve(name)),
  decode: (file, options) => decodeFile(resolve(file), options),
});

export const nodeAudio: AudioPlatform = { vadModel, ffmpeg: decodeWithFfmpeg, files: audioFiles() };
