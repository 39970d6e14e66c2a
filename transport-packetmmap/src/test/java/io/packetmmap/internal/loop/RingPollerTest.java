package io.packetmmap.internal.loop;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.List;
import org.junit.jupiter.api.Test;

class RingPollerTest {
    private final RingPoller poller = new RingPoller(7);

    private final class Ring implements Readiness.RingListener {
        boolean muted;
        long napNanos;
        int waiting;

        Ring() {
            poller.add(this);
        }

        @Override
        public int readRing() {
            int frames = waiting;
            waiting = 0;
            return frames;
        }

        @Override
        public boolean setWatched(boolean watched) {
            boolean changes = muted != watched;
            muted = watched;
            return changes;
        }

        @Override
        public void setNapNanos(long napNanos) {
            this.napNanos = napNanos;
        }
    }

    @Test
    void aSpinMutesTheRingsInWhichItFindsFramesUntilTheLoopSleeps() {
        Ring ring = new Ring();
        Ring quiet = new Ring();
        ring.waiting = 1;
        assertThat(poller.readAll()).isEqualTo(1);
        assertThat(List.of(ring.muted, quiet.muted)).containsExactly(true, false);

        assertThat(poller.readWatched()).isZero();
        ring.waiting = 1;
        assertThat(poller.readWatched()).isEqualTo(1);
        poller.stopWatching();
        assertThat(ring.muted).isFalse();
    }

    @Test
    void aRemovedRingIsNotReadAgain() {
        Ring ring = new Ring();
        Ring staying = new Ring();
        ring.waiting = 1;
        poller.readAll();
        poller.remove(ring);

        ring.waiting = 2;
        staying.waiting = 2;
        assertThat(poller.readWatched() + poller.readAll()).isEqualTo(1);
        assertThat(ring.waiting).isEqualTo(2);
    }

    @Test
    void aRingTakesTheModerationOfItsLoop() {
        assertThat(new Ring().napNanos).isEqualTo(7);
    }

    @Test
    void aSocketThatOnlySendsIsWorthASpin() {
        Readiness.Listener sender = new Readiness.Listener() {};
        poller.add(sender);
        assertThat(poller.hasSockets()).isTrue();
        poller.remove(sender);
        assertThat(poller.hasSockets()).isFalse();
    }
}
