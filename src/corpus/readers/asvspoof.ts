// The countermeasure protocols of ASVspoof 2019 LA and of ASVspoof 5.
import fs from 'node:fs';
import path from 'node:path';
import { warn } from '../../core/log.js';
import { listFolder } from '../../io/files.js';
import { readTable } from '../../formats/text/table.js';
import { isFakeLabel, noClips, type Split, splitNamed } from '../manifest.js';
import type { Reader } from './reader.js';

const PROTOCOL =
  /^ASVspoof(2019\.LA\.cm|5)\.(train|dev|eval)\.(trn\.txt|trl\.txt|metadata\.txt|tsv|track_1\.tsv)$/i;

const ROWS = {
  columns: {
    speaker: ['speaker_id'],
    file: ['flac_file_name'],
    attack: ['attack_label'],
    key: ['key'],
  },
  required: ['speaker' as const, 'file' as const, 'key' as const],
};

interface Protocol {
  file: string;
  split: Split;
  audio: string;
}

function protocols(folder: string): Protocol[] {
  const root = fs.existsSync(path.join(folder, 'LA')) ? path.join(folder, 'LA') : folder;
  const places = [
    root,
    ...listFolder(root)
      .folders.filter((name) => /protocols$/i.test(name))
      .map((name) => path.join(root, name)),
  ];
  return places.flatMap((place) =>
    listFolder(place).files.flatMap((name) => {
      const [, edition, part] = PROTOCOL.exec(name) ?? [];
      if (!part) return [];
      const audio =
        edition === '5' ? `flac_${part[0].toUpperCase()}` : `ASVspoof2019_LA_${part}/flac`;
      return [
        {
          file: path.join(place, name),
          split: splitNamed(part) as Split,
          audio: path.join(root, audio),
        },
      ];
    }),
  );
}

export const asvspoof: Reader = {
  name: 'asvspoof',
  description: 'ASVspoof, with its protocols',
  recognises: (folder) => protocols(folder).length > 0,
  read: (folder) => {
    const [clips, fakes] = [noClips(), noClips()];
    for (const { file, split, audio } of protocols(folder)) {
      if (!fs.existsSync(audio)) {
        warn(`${file}: left out, as there is no ${audio}`);
        continue;
      }
      const rows = readTable(file, {
        ...ROWS,
        layouts: [
          { order: ['speaker', 'file', null, 'attack', 'key'] },
          { order: ['speaker', 'file', null, null, 'attack', 'key'] },
          { order: ['speaker', 'file', null, null, null, null, null, 'attack', 'key', null] },
        ],
      });
      for (const {
        line,
        cells: { speaker, attack, key, file: name },
      } of rows) {
        const clip = { path: path.join(audio, `${name}.flac`), speaker: speaker.normalize() };
        if (isFakeLabel(file, line, key))
          fakes[split].push({ ...clip, fake: { method: attack, isVocoded: false } });
        else clips[split].push(clip);
      }
    }
    return { clips, fakes };
  },
};
