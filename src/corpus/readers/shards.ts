// WeSpeaker's tar shards, in which <key>.wav lies beside <key>.spk. Each is unpacked once into the cache.
import fs from 'node:fs';
import path from 'node:path';
import { progressBar } from '../../core/log.js';
import { isFolder, listFolder, pathsIn } from '../../host/files.js';
import { isBlank, isComment, readRows } from '../../formats/text/rows.js';
import { firstLines } from '../../formats/text/text.js';
import { type Clip, isAudioName } from '../manifest.js';
import { unpackShard } from '../unpacked-shard.js';
import { LABEL_OPTIONS, labelByValues, type LabelOptions } from './labels.js';
import { audioSourceResolver } from './listed-audio.js';
import { joinParts, PART_OPTIONS } from './parts.js';
import { defineReader, type ReadResult, unsplit } from './reader.js';

const SHARD = /\.(tar|tar\.gz|tgz)$/i;

const readShard = (shard: string): Clip[] =>
  unpackShard(shard).map(({ key, ...clip }) => ({
    ...clip,
    // WeSpeaker's keys for VoxCeleb are <speaker>/<video>/<clip>.
    session: key.split('/').slice(1, -1)[0],
    utterance: key,
  }));

const isShardList = (file: string): boolean =>
  SHARD.test(firstLines(file).find((line) => !isComment(line)) ?? '');

function shardsOf(location: string): string[] {
  if (isFolder(location))
    return (
      pathsIn(location, 'files', /^shard\.list$/).map(shardsOf)[0] ??
      pathsIn(location, 'files', SHARD)
    );
  if (SHARD.test(location)) return [location];
  const locate = audioSourceResolver(location);
  return readRows(location).flatMap((text, i) =>
    isBlank(text) || isComment(text) ? [] : [locate(i + 1, text.trim(), false).path],
  );
}

function readShards(location: string, options: LabelOptions): ReadResult {
  const read = shardsOf(location);
  const show = progressBar('reading shards', read.length);
  const train = read.flatMap((shard, i) => (show(i + 1), readShard(shard)));
  labelByValues(location, train, new Map(), options);
  return { ...unsplit(train), read };
}

/** Archives that lie beside folders are those that the folders were unpacked from. */
function holdsShards(folder: string): boolean {
  const { files, folders } = listFolder(folder);
  return (
    files.includes('shard.list') ||
    (folders.length === 0 && files.some((name) => SHARD.test(name)) && !files.some(isAudioName))
  );
}

const setsIn = (folder: string): string[] =>
  pathsIn(folder, 'folders').filter(
    (each) =>
      fs.existsSync(path.join(each, 'shard.list')) ||
      (/train|dev|val|test/i.test(path.basename(each)) && holdsShards(each)),
  );

export const shards = defineReader({
  name: 'shards',
  description: "WeSpeaker's tar shards",
  options: { ...PART_OPTIONS, label: LABEL_OPTIONS.label },
  recognises: (folder) => holdsShards(folder) || setsIn(folder).length > 0,
  recognisesFile: (file) => SHARD.test(file) || isShardList(file),
  read: (location, options) => {
    if (!isFolder(location) || setsIn(location).length === 0) return readShards(location, options);
    const parts = setsIn(location).map((each) => ({
      name: path.basename(each),
      path: each,
      read: () => readShards(each, options),
    }));
    return joinParts(location, parts, options);
  },
});
