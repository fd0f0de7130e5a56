// Enrols and removes people, and follows who of them is speaking.
import type { Identification } from '../../inference/identification/identify.js';
import type { LiveEvent } from '../../inference/live/events.js';
import type { Enrolment } from '../../node/enrol-gallery.js';
import type { GalleryListing } from '../../store/gallery-file.js';
import { ask } from './api.js';
import { NOT_CHECKED } from './comparing.js';
import { attempt, find, make, sentence, showFinding } from './dom.js';
import { record } from './recorder.js';
import { Source } from './source.js';

const PUSH_MILLISECONDS = 400;

export async function listPeople(): Promise<void> {
  const { people } = await ask<GalleryListing>('people');
  const rows = people.map(({ name, speechSeconds }) => {
    const remove = Object.assign(make('button', 'Remove'), { ariaLabel: `Remove ${name}` });
    remove.onclick = () =>
      attempt(find('#enrolled'), async () => {
        if (!confirm(`Remove the voiceprint of ${name}? That cannot be undone.`)) return;
        await ask('remove', { name });
        find('#enrolled').replaceChildren(make('p', `Removed ${name}.`));
        find('#name').focus();
        await listPeople();
      });
    return make('li', [make('span', `${name}: ${speechSeconds.toFixed(0)} s of speech`), remove]);
  });
  find('#people').replaceChildren(
    ...(rows.length > 0 ? rows : [make('li', 'Nobody is enrolled yet.')]),
  );
}

export function setUpEnrolling(): void {
  const [voice, name, place] = [
    new Source('voice'),
    find<HTMLInputElement>('#name'),
    find('#enrolled'),
  ];
  find('#enrol').onsubmit = (event) => {
    event.preventDefault();
    void attempt(place, async () => {
      if (!name.value.trim()) throw new Error("Type the person's name first");
      const audio = await voice.take();
      place.replaceChildren(make('p', 'Enrolling…'));
      const { enrolled, warnings } = await ask<Enrolment>('enrol', { name: name.value, audio });
      const notes = warnings.map(({ message }) => make('p', sentence(message), 'finding open'));
      place.replaceChildren(make('p', `Enrolled ${enrolled[0].name}.`), ...notes);
      name.value = '';
      voice.choose();
      await listPeople();
    });
  };
}

function showSpeaker(place: HTMLElement, result: Identification): void {
  const { speaker, fake, inconclusive, cloningChecked, warnings } = result;
  const reasons = warnings.map(({ message }) =>
    message.replace(/^the (question|live audio): /, ''),
  );
  if (speaker !== null)
    showFinding(place, 'match', speaker, cloningChecked ? reasons : [...reasons, NOT_CHECKED]);
  else if (fake) showFinding(place, 'fake', 'Likely deepfake', reasons);
  else
    showFinding(
      place,
      inconclusive ? 'open' : '',
      inconclusive ? 'Not sure yet' : 'Nobody known',
      reasons,
    );
}

export function setUpListening(): void {
  const [button, place] = [find('#listen'), find('#speaking')];
  let isOn = false;

  async function listen(): Promise<void> {
    const recorder = await record();
    try {
      const session = await ask<{ stream: string }>('live/start', {
        sampleRate: `${recorder.sampleRate}`,
      });
      place.replaceChildren(make('p', 'Listening…'));
      while (isOn) {
        await new Promise((resolve) => setTimeout(resolve, PUSH_MILLISECONDS));
        const { events } = await ask<{ events: LiveEvent<Identification>[] }>('live/push', {
          ...session,
          samples: new Blob(recorder.take()),
        });
        for (const event of events) {
          if (event.type !== 'result') continue;
          showSpeaker(place, event.result);
          if (event.isFinal)
            place.append(make('p', 'That was the last speaker. Listening…', 'hint'));
        }
      }
      place.replaceChildren(make('p', 'The microphone is off.'));
      await ask('live/stop', session);
    } finally {
      recorder.stop();
    }
  }

  let listening: Promise<void> | undefined;
  button.onclick = () => {
    isOn = !listening;
    button.textContent = 'Stop';
    listening ??= attempt(place, listen).finally(() => {
      listening = undefined;
      button.textContent = 'Listen';
    });
  };
}
