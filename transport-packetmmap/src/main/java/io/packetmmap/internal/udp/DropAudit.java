package io.packetmmap.internal.udp;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.stream.Stream;

/**
 * Finds the datagrams that never reached a ring. The ordinary socket drops one copy for each that did, so any further
 * drop is a loss. Channels that share a port are audited together, since the kernel divides the datagrams among their
 * sockets in one way and among their rings in another. Thread-safe.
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

    private final int port;
    private final boolean shared;
    private final List<Member> members = new ArrayList<>();
    private int membersVersion;

    /** What the sockets' drops exceeded the rings' datagrams by, when they were last compared. */
    private long explained;

    private long seenLastTime;

    DropAudit(int port, boolean shared) {
        this.port = port;
        this.shared = shared;
    }

    synchronized void add(Member member) {
        members.add(member);
    }

    /** What waited in its ring ends with it, as in any socket, so the count starts anew. */
    synchronized void remove(Member member) {
        members.remove(member);
        membersVersion++;
        long drops = droppedBySockets();
        seenLastTime = seenByRings();
        explained = drops - seenLastTime;
    }

    synchronized Sample sample() {
        return new Sample(droppedBySockets(), BindingHistory.now(), membersVersion);
    }

    /** Returns how many more were lost up to a sample, or -1 while a ring has yet to be read that far. */
    synchronized long settle(Sample sample) {
        if (sample.membersVersion != membersVersion) {
            return 0;
        }
        if (!members.stream().allMatch(member -> member.hasReadUpTo(sample.nanos))) {
            return -1;
        }
        long seen = seenByRings();
        long lost = sample.drops - seen - explained;
        if (lost > 0) {
            explained += lost;
        } else {
            // A ring also gets what the firewall keeps from the socket. That must not hide later losses.
            explained = Math.min(explained, droppedBySockets() - seenLastTime);
        }
        seenLastTime = seen;
        return lost <= 0 || (shared && socketsOnPort() > members.size()) ? 0 : lost;
    }

    private long droppedBySockets() {
        return members.stream().mapToLong(Member::droppedBySocket).sum();
    }

    private long seenByRings() {
        return members.stream().mapToLong(Member::seenByRing).sum();
    }

    /** Another process may have a share of the port, and its counts are not to be had. */
    private long socketsOnPort() {
        String line = String.format(Locale.ROOT, " *\\d+: \\p{XDigit}+:%04X .*", port);
        long count = 0;
        for (String table : List.of("/proc/net/udp", "/proc/net/udp6")) {
            try (Stream<String> sockets = Files.lines(Path.of(table))) {
                count += sockets.filter(socket -> socket.matches(line)).count();
            } catch (IOException noSuchFamily) {
                // Without IPv6 there is no such table.
            }
        }
        return count;
    }
}
