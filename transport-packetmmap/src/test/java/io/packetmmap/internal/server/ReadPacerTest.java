package io.packetmmap.internal.server;

import static org.assertj.core.api.Assertions.assertThat;

import io.packetmmap.internal.SimulatedLoop;
import org.junit.jupiter.api.Test;

class ReadPacerTest implements ChildHost {
    private static final int SLOTS = 80;
    private static final int WINDOW = SLOTS / 8 - 2;

    private final SimulatedLoop loop = new SimulatedLoop();
    private final ReadPacer pacer = new ReadPacer(loop.channel, this, SLOTS, loop);
    private boolean behind = true;
    private final ReadPacer.Follower child = new ReadPacer.Follower(() -> behind);
    private long position;
    private int unread;
    private int resumed;

    /** Returns how many frames the server reads for the child, up to a lap. */
    private int readUntilPaused() {
        pacer.beginTurn();
        child.update();
        int frames = 0;
        for (; frames < SLOTS && pacer.mayRead(); frames++, position++) {
            pacer.frameQueuedFor(child);
        }
        return frames;
    }

    private void catchUp() {
        behind = false;
        child.update();
        pacer.childCaughtUp();
        loop.advanceMicros(1);
        behind = true;
    }

    @Test
    void theServerWaitsJustBeforeTheRingWouldCopyUntilTheChildCatchesUp() {
        for (int round = 1; round <= 2; round++) {
            assertThat(readUntilPaused()).isEqualTo(WINDOW);
            assertThat(pacer.mayRead()).isFalse();
            catchUp();
            assertThat(resumed).isEqualTo(round);
            assertThat(loop.hasTimer()).isFalse();
        }
    }

    @Test
    void aChildThatTakesTooLongIsNotWaitedForUntilItHasCaughtUp() {
        readUntilPaused();
        loop.advanceMillis(24);
        assertThat(resumed).isZero();
        loop.advanceMillis(1);
        assertThat(resumed).isEqualTo(1);
        assertThat(readUntilPaused()).isEqualTo(SLOTS);
        catchUp();
        assertThat(readUntilPaused()).isEqualTo(WINDOW);
    }

    @Test
    void theWaitsOfASecondAddUpToAQuarterOfIt() {
        for (int wait = 0; wait < 10; wait++) {
            assertThat(readUntilPaused()).isEqualTo(WINDOW);
            loop.advanceMillis(25);
            catchUp();
        }
        assertThat(readUntilPaused()).isEqualTo(SLOTS);
        loop.advanceMillis(750);
        catchUp();
        assertThat(readUntilPaused()).isEqualTo(WINDOW);
    }

    @Test
    void itGivesUpWhenTheRingIsOverHalfFullAndFilling() {
        readUntilPaused();
        unread = SLOTS / 2;
        loop.advanceMillis(2);
        assertThat(resumed).isZero();
        unread++;
        loop.advanceMillis(1);
        assertThat(resumed).isEqualTo(1);
    }

    @Test
    void aBurstThatHasEndedMayWaitInTheRing() {
        unread = SLOTS - 1;
        assertThat(readUntilPaused()).isEqualTo(WINDOW);
        loop.advanceMillis(10);
        assertThat(resumed).isZero();
    }

    @Override
    public long ringPosition() {
        return position;
    }

    @Override
    public int unreadSlots() {
        return unread;
    }

    @Override
    public void resumeReading() {
        resumed++;
    }

    @Override
    public boolean isLinkUp() {
        return true;
    }

    @Override
    public boolean isWriteWaiting() {
        return false;
    }

    @Override
    public void restageWrites() {}
}
