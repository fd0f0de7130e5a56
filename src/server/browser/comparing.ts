// Compares a question with a reference, and saves the case report.
import type { Verification } from '../../inference/compare.js';
import type { Verified } from '../compare-routes.js';
import { ask, call } from './api.js';
import { attempt, find, make, showFinding } from './dom.js';
import { Source } from './source.js';

export const NOT_CHECKED = 'Cloning was not checked: a match says only that the voice is alike';

const FINDINGS = {
  'same speaker': ['match', 'Same speaker'],
  'different speaker': ['', 'Different speaker'],
  'likely deepfake': ['fake', 'Likely deepfake'],
  inconclusive: ['open', 'Inconclusive'],
};

function evidence({ llr, llrBound, verdict }: Verification): string[] {
  if (verdict === 'inconclusive')
    return ['These recordings are no evidence for or against the speaker'];
  if (verdict === 'likely deepfake')
    return ['The question seems to be made by a machine, whoever it sounds like'];
  const times = Number(Math.exp(Math.abs(llr)).toPrecision(2)).toLocaleString('en');
  const [likelier, other] = llr < 0 ? ['two people', 'one'] : ['one person', 'two'];
  return [
    `Voices as alike as these are about ${times} times likelier from ${likelier} than from ${other}` +
      (llrBound ? ", which is the most that the model's calibration can back" : ''),
  ];
}

export function setUpComparing(): void {
  const [place, save] = [find('#verdict'), find('#save')];
  let current = new AbortController();
  // A verdict must never stand beside recordings that it is not about.
  const restart = (): void => {
    current.abort();
    current = new AbortController();
    place.replaceChildren();
    save.hidden = true;
  };
  const [reference, question] = ['reference', 'question'].map((id) => new Source(id, restart));
  const files = async (): Promise<Record<string, File>> => ({
    reference: await reference.take(),
    question: await question.take(),
  });

  find('#compare').onclick = () =>
    attempt(place, async () => {
      const parts = await files();
      restart();
      place.replaceChildren(make('p', 'Comparing…'));
      const result = await ask<Verified>('verify', parts, current.signal);
      const [kind, title] = FINDINGS[result.verdict];
      showFinding(place, kind, title, [
        ...evidence(result),
        ...result.warnings.map(({ message }) => message),
        `The score is ${result.score.toFixed(3)}, and the threshold ${result.threshold.toFixed(3)}`,
        ...(result.cloningChecked ? [] : [NOT_CHECKED]),
      ]);
      save.hidden = false;
      await reference.showSpeech(result.speech.references[0]);
      await question.showSpeech(result.speech.question, result.stretches);
    });

  save.onclick = () =>
    attempt(place, async () => {
      const report = await (await call('report', await files(), current.signal)).blob();
      const href = URL.createObjectURL(report);
      Object.assign(make('a', ''), { href, download: 'case.html' }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60_000);
    });
}
