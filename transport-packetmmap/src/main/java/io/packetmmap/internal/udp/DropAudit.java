package io.packetmmap.internal.udp;

import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Finds the datagrams that never reached a ring. The ordinary socket drops one copy for each that did, so any further
 * drop is a loss. The channels of a {@link PortGroup} are audited together. Thread-safe.
 */
final class DropAudit {
    /** A channel's totals. For any thread. */
    interface Member {
        long droppedBySocket();

        /** Includes the frames that did not fit. */
        long seenByRing();

        /** Returns whether all frames that arrived before that time have been read. */
        boolean hasReadUpTo(long nanos);
    }

    /** The sockets' drops at one time. */
    record Sample(long drops, long nanos, int membersVersion) {}

    /**
     * @param unexcused those of them that no change of ours can have caused
     * @param afterChangeOver whether a ring has ended since the last time, or has changed its share
     */
    record Losses(long all, long unexcused, boolean afterChangeOver) {
        static final Losses NONE = new Losses(0, 0, false);
    }

    private final List<Member> members = new ArrayList<>();
    private int membersVersion;

    /** What the sockets' drops exceeded the rings' datagrams by, when they were last compared. */
    private long explained;

    private long excused;
    private boolean afterChangeOver;
    private long seenLastTime;

    synchronized void add(Member member) {
        members.add(member);
        shift(member, 1);
    }

    /** What its ring took and never delivered is left for the others to count. */
    synchronized void remove(Member member) {
        if (members.remove(member)) {
            shift(member, -1);
            noteChangeOver();
        }
    }

    synchronized void noteChangeOver() {
        membersVersion++;
        afterChangeOver = true;
        excuse();
    }

    private void shift(Member member, int sign) {
        long seen = member.seenByRing();
        explained += sign * (member.droppedBySocket() - seen);
        seenLastTime += sign * seen;
        membersVersion++;
    }

    /** What is missing now may have fallen between two steps of a change. */
    synchronized void excuse() {
        long seen = seenByRings();
        excused = Math.max(0, droppedBySockets() - seen - explained);
    }

    synchronized Sample sample() {
        return new Sample(droppedBySockets(), BindingHistory.now(), membersVersion);
    }

    /** Returns how many more were lost up to a sample, or null while a ring has yet to be read that far. */
    synchronized @Nullable Losses settle(Sample sample) {
        if (sample.membersVersion != membersVersion) {
            return Losses.NONE;
        }
        if (!members.stream().allMatch(member -> member.hasReadUpTo(sample.nanos))) {
            return null;
        }
        long seen = seenByRings();
        long drops = droppedBySockets();
        long lost = Math.max(0, sample.drops - seen - explained);
        // A ring also gets what the firewall keeps from the socket. That must not hide later losses.
        explained = lost > 0 ? explained + lost : Math.min(explained, drops - seenLastTime);
        seenLastTime = seen;
        long unexcused = Math.max(0, lost - excused);
        excused = drops == sample.drops ? 0 : Math.max(0, excused - lost);
        Losses losses = new Losses(lost, unexcused, afterChangeOver);
        afterChangeOver = false;
        return losses;
    }

    private long droppedBySockets() {
        return members.stream().mapToLong(Member::droppedBySocket).sum();
    }

    private long seenByRings() {
        return members.stream().mapToLong(Member::seenByRing).sum();
    }
}
