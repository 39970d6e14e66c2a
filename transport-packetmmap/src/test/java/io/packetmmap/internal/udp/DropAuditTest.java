package io.packetmmap.internal.udp;

import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

class DropAuditTest {
    private static final class Port implements DropAudit.Member {
        long dropped;
        long seen;
        boolean caughtUp = true;

        @Override
        public long droppedBySocket() {
            return dropped;
        }

        @Override
        public long seenByRing() {
            return seen;
        }

        @Override
        public boolean hasReadUpTo(long nanos) {
            return caughtUp;
        }
    }

    private final DropAudit audit = new DropAudit();
    private final Port port = new Port();

    @BeforeEach
    void join() {
        port.dropped = 1000;
        port.seen = 10;
        audit.add(port);
    }

    private DropAudit.Losses after(int dropped, int seen) {
        port.dropped += dropped;
        port.seen += seen;
        return audit.settle(audit.sample());
    }

    @Test
    void eachDropThatNoRingSawIsALossOnce() {
        assertThat(after(5, 5)).isEqualTo(DropAudit.Losses.NONE);
        assertThat(after(8, 5)).isEqualTo(new DropAudit.Losses(3, 3, false));
        assertThat(after(0, 0)).isEqualTo(DropAudit.Losses.NONE);
    }

    @Test
    void oneSocketMayDropWhatAnotherRingSaw() {
        Port other = new Port();
        audit.add(other);
        other.seen = 5;
        other.caughtUp = false;
        assertThat(after(5, 0)).isNull();
        other.caughtUp = true;
        assertThat(after(0, 0)).isEqualTo(DropAudit.Losses.NONE);

        DropAudit.Sample stale = audit.sample();
        audit.remove(other);
        port.dropped += 2;
        assertThat(audit.settle(stale)).isEqualTo(DropAudit.Losses.NONE);
    }

    @Test
    void aMemberLeavesOnlyItsOwnPastBehind() {
        Port other = new Port();
        other.dropped = 70;
        other.seen = 20;
        audit.add(other);
        assertThat(after(0, 0)).isEqualTo(DropAudit.Losses.NONE);
        audit.remove(other);
        assertThat(after(3, 0)).isEqualTo(new DropAudit.Losses(3, 3, true));
    }

    @Test
    void anExcuseLastsUntilASampleHasAllTheDrops() {
        DropAudit.Sample early = audit.sample();
        port.dropped += 2;
        DropAudit.Sample later = audit.sample();
        port.dropped += 3;
        audit.excuse();
        assertThat(audit.settle(early)).isEqualTo(DropAudit.Losses.NONE);
        assertThat(audit.settle(later)).isEqualTo(new DropAudit.Losses(2, 0, false));
        assertThat(after(1, 0)).isEqualTo(new DropAudit.Losses(4, 1, false));
    }

    @Test
    void whatTheFirewallKeepsFromTheSocketHidesNoLaterLoss() {
        after(0, 100);
        after(0, 0);
        assertThat(after(4, 0).all()).isEqualTo(4);
    }

    @Test
    void aChangeOfOursExcusesOnlyWhatWasMissingThen() {
        port.dropped += 2;
        audit.noteChangeOver();
        assertThat(after(3, 0)).isEqualTo(new DropAudit.Losses(5, 3, true));
        assertThat(after(1, 0)).isEqualTo(new DropAudit.Losses(1, 1, false));
    }
}
