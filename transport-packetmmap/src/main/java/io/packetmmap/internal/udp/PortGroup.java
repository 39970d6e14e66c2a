package io.packetmmap.internal.udp;

import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Decides what the rings on one address take. A group is one channel, or those of this JVM that share the address by a
 * fanout. The kernel divides datagrams among their sockets in one way and among their rings in another, so either all
 * of these rings serve or none does. Thread-safe.
 */
final class PortGroup {
    /** The groups whose sockets let others have their port, oldest first. It is the lock of all groups. */
    private static final List<PortGroup> ALL = new ArrayList<>();

    private static final int COUNTS_TO_FORGET_PEERS = 4;

    interface Member {
        /** Called on any thread, and in force when it returns. */
        void assign(Assignment next);
    }

    /** @param obstacle why the ring takes less than it could */
    record Assignment(Share share, @Nullable String obstacle) {
        /** A group that only waits for its rings has no share yet. */
        public boolean needsRing() {
            return share != Share.NONE || obstacle == null;
        }
    }

    /** What a socket is from its bind on. The inode is empty unless it lets others have its port. */
    record Terms(String interfaceName, String inode, boolean reusesAddress, boolean reusesPort, boolean shared) {
        private boolean admits(Terms other) {
            return (reusesAddress && other.reusesAddress) || (reusesPort && other.reusesPort);
        }
    }

    /**
     * A member as it is now.
     *
     * @param insists whether its ordinary socket cannot stand in for the ring
     */
    record Status(
            Terms terms,
            Binding binding,
            PortCensus.Team team,
            @Nullable String obstacle,
            boolean hasRing,
            boolean insists) {}

    final DropAudit audit = new DropAudit();

    private final Map<Member, Status> members = new LinkedHashMap<>();
    private volatile PortCensus census = PortCensus.NOBODY;
    private long countedAt;
    private int countsSincePeers = COUNTS_TO_FORGET_PEERS;
    private @Nullable Assignment assignment;

    private PortGroup() {}

    /** Call this before the socket binds: when it returns, no other channel's ring takes what that socket will get. */
    static PortGroup join(Member member, Status status, PortCensus census) {
        synchronized (ALL) {
            PortGroup group =
                    ALL.stream().filter(each -> each.isFor(status)).findAny().orElseGet(PortGroup::new);
            if (!status.terms.inode.isEmpty()) {
                PortCensus.OURS.add(status.terms.inode);
                if (group.members.isEmpty()) {
                    ALL.add(group);
                }
            }
            group.setCensus(census);
            group.members.put(member, status);
            if (group.assignment != null && group.decide().equals(group.assignment)) {
                member.assign(group.assignment);
            }
            group.reconsiderPort(status);
            return group;
        }
    }

    private boolean isFor(Status newcomer) {
        Status own = first();
        return own.terms.shared
                && newcomer.terms.shared
                && own.binding.hasAddressOf(newcomer.binding)
                && (own.terms.interfaceName.equals(newcomer.terms.interfaceName) || own.team.equals(newcomer.team));
    }

    void update(Member member, Status status) {
        synchronized (ALL) {
            Status old = members.replace(member, status);
            if (old != null && !old.equals(status)) {
                reconsiderPort(status);
            }
        }
    }

    /** Call this once the socket and the ring are gone. */
    void leave(Member member) {
        synchronized (ALL) {
            Status last = members.remove(member);
            if (last != null) {
                PortCensus.OURS.remove(last.terms.inode);
                if (members.isEmpty()) {
                    ALL.remove(this);
                }
                reconsiderPort(last);
            }
        }
    }

    /** Looks for other sockets on the port, if it is that member's turn. This is slow. */
    void recount(Member member) {
        Status own;
        synchronized (ALL) {
            own = members.get(member);
            if (own == null || !own.equals(first())) {
                return;
            }
        }
        long began = BindingHistory.now();
        PortCensus fresh = PortCensus.take(own.binding, own.terms.inode, own.team, census.isIdTaken());
        synchronized (ALL) {
            setCensus(fresh);
            countedAt = began;
            reconsiderPort(own);
        }
    }

    private void setCensus(PortCensus fresh) {
        census = fresh;
        countsSincePeers = fresh.hasPeers() ? 0 : Math.min(COUNTS_TO_FORGET_PEERS, countsSincePeers + 1);
    }

    /** Returns whether rings of other processes have lately taken a share, of which the audit knows nothing. */
    boolean hasPeers() {
        synchronized (ALL) {
            return countsSincePeers < COUNTS_TO_FORGET_PEERS;
        }
    }

    /** Returns whether {@link #hasPeers} knows of all that had come by a time. */
    boolean knowsPeersAt(long nanos) {
        synchronized (ALL) {
            return assignment == null || assignment.share != Share.UNICAST || countedAt >= nanos;
        }
    }

    private void reconsiderPort(Status changed) {
        Stream<PortGroup> concerned = ALL.stream().filter(other -> {
            Status theirs = other.first();
            return theirs.binding.local.getPort() == changed.binding.local.getPort()
                    || theirs.team.fanoutId() == changed.team.fanoutId();
        });
        Stream.concat(concerned, Stream.of(this)).toList().forEach(PortGroup::reconsider);
    }

    private void reconsider() {
        if (!members.isEmpty()) {
            Assignment next = decide();
            if (!next.equals(assignment)) {
                boolean changesOver = assignment != null && assignment.share != next.share;
                assignment = next;
                members.keySet().forEach(member -> member.assign(next));
                if (changesOver) {
                    audit.noteChangeOver();
                }
            }
        }
    }

    private Assignment decide() {
        Status own = first();
        String crowd = members.values().stream().allMatch(Status::insists) ? null : crowd(own);
        String obstacle = members.values().stream()
                .map(each -> each.team.equals(own.team) ? each.obstacle : "its members differ in interface or FANOUT")
                .filter(Objects::nonNull)
                .findFirst()
                .orElse(own.terms.shared ? crowd : null);
        if (obstacle != null || !members.values().stream().allMatch(Status::hasRing)) {
            return new Assignment(Share.NONE, obstacle);
        }
        return new Assignment(own.terms.shared ? Share.UNICAST : crowd == null ? Share.ALL : Share.GROUPS, crowd);
    }

    private @Nullable String crowd(Status own) {
        // Processes cannot change over at one moment. So their rings serve together from each one's bind on, or never.
        boolean hasServedAllAlong = assignment == null || assignment.share != Share.NONE;
        if (census.hasStrangers() || (census.hasPeers() && !(own.terms.shared && hasServedAllAlong))) {
            return "another socket has the port too";
        }
        boolean idTaken = census.isIdTaken() && (assignment == null || assignment.share == Share.NONE);
        boolean isOlder = true;
        for (PortGroup other : ALL) {
            Status theirs = other.first();
            if (other.equals(this)) {
                isOlder = false;
            } else if (theirs.terms.admits(own.terms) && theirs.binding.overlaps(own.binding)) {
                return "another channel has the port too";
            } else {
                idTaken |= isOlder && theirs.terms.shared && theirs.team.fanoutId() == own.team.fanoutId();
            }
        }
        return own.terms.shared && idTaken ? "the rings of another address have its fanout id. Set FANOUT" : null;
    }

    private Status first() {
        return members.values().iterator().next();
    }
}
