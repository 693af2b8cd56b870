import pylsl

from rtbci import load_config
from rtbci.session.capture import Capture
from tests.support.programs import wait_for


def test_of_two_streams_with_one_name_the_one_that_sends_is_taken():
    twins = [pylsl.StreamOutlet(pylsl.StreamInfo("amp", "EEG", 1, 100, source_id=n)) for n in "ab"]

    def problem_while_sending(outlets):
        for outlet in outlets:
            outlet.push_sample([0.0])
        return capture.problem() or ""

    with Capture(load_config(), own_cues=False) as capture:
        wait_for(lambda: len(capture.tracks) == 2 and not problem_while_sending(twins[1:]))
        assert [track.stream.info.source_id for track in capture.serving("eeg")] == ["b"]
        wait_for(lambda: "Stop one of their senders" in problem_while_sending(twins))
