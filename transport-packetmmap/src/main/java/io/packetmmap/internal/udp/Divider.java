package io.packetmmap.internal.udp;

import io.packetmmap.filter.PacketFilter;
import io.packetmmap.internal.bpf.Assembler;
import io.packetmmap.internal.bpf.Condition;
import io.packetmmap.internal.bpf.Filter;
import io.packetmmap.internal.bpf.UdpConditions;
import io.packetmmap.internal.sys.LinkInfo;
import java.io.IOException;
import org.jspecify.annotations.Nullable;

/**
 * Divides a channel's datagrams between the ring and the ordinary socket, by a filter on each, and holds both to the
 * user's filter. The two cannot change at once, so the time of a change decides which of the ring's frames count. It is
 * taken so that a datagram which falls between is lost, and found by the audit, rather than doubled. Thread-safe.
 */
final class Divider {
    final BindingHistory history = new BindingHistory();

    private final OrdinarySocket socket;
    private final RingView ring;
    private volatile PacketFilter userFilter = PacketFilter.all();

    // Guarded by this. Null unless the channel is binding or bound.
    private @Nullable HostSurvey host;
    private @Nullable Binding binding;

    Divider(OrdinarySocket socket, RingView ring) {
        this.socket = socket;
        this.ring = ring;
    }

    PacketFilter userFilter() {
        return userFilter;
    }

    boolean hasUserFilter() {
        return !Condition.ALWAYS.equals(Filter.Access.open(userFilter));
    }

    /** An eBPF program expects a whole frame, and cannot be rewritten for what a UDP socket shows it. */
    boolean needsRing() {
        return !(Filter.Access.open(userFilter) instanceof Condition);
    }

    /** Fails if the user's filter does not suit a link. This may be slow, and makes later changes quick. */
    void prepareFor(LinkInfo link) throws IOException {
        if (Filter.Access.open(userFilter) instanceof Condition sources) {
            Assembler.compile(sources, link.linkType(), link.name(), Integer.MAX_VALUE);
        }
    }

    /** If this fails, the old filter stays. */
    synchronized void setUserFilter(PacketFilter filter) throws IOException {
        PacketFilter old = userFilter;
        userFilter = filter;
        try {
            filterRing();
            filterSocket();
        } catch (IOException | RuntimeException e) {
            userFilter = old;
            filterRing();
            throw e;
        }
    }

    /** The share stays, unless the link is another. */
    synchronized void set(HostSurvey survey, Binding next) throws IOException {
        boolean sameLink = host != null && host.link().index() == survey.link().index();
        host = survey;
        change(next.withShare(sameLink && binding != null ? binding.share : Share.NONE), sameLink);
    }

    /** @param takesMore whether the ring is to get datagrams that it did not before */
    synchronized void setBinding(Binding next, boolean takesMore) throws IOException {
        if (binding != null) {
            change(next.withShare(binding.share), takesMore);
        }
    }

    synchronized void setShare(Share share) throws IOException {
        if (binding != null && binding.share != share) {
            change(binding.withShare(share), share.compareTo(binding.share) > 0);
        }
    }

    /** The socket is not bound after all, or is closing. */
    synchronized void clear() {
        host = null;
        binding = null;
        history.add(0, null);
    }

    private void change(Binding next, boolean takesMore) throws IOException {
        binding = next;
        if (takesMore) {
            filterRing();
            filterSocket();
            history.add(BindingHistory.now(), next);
        } else {
            history.add(BindingHistory.now(), next);
            filterSocket();
            filterRing();
        }
    }

    /** An eBPF program cannot be combined, so it runs alone. The reader makes every check anyway. */
    private void filterRing() {
        if (host == null || binding == null || binding.share == Share.NONE) {
            ring.admit(Condition.NEVER);
            return;
        }
        Filter user = Filter.Access.open(userFilter);
        Condition own = UdpConditions.mayBeFor(binding.local, binding.peer, binding.shareOn(host));
        ring.admit(user instanceof Condition sources ? own.and(sources) : user);
    }

    private void filterSocket() throws IOException {
        if (host == null || binding == null) {
            return;
        }
        if (binding.share == Share.NONE && !hasUserFilter()) {
            socket.setFilter(null);
            return;
        }
        LinkInfo link = host.link();
        Condition dropped = UdpConditions.arrivedOn(link.index()).and(binding.shareOn(host));
        if (hasUserFilter()) {
            Condition sources = Filter.Access.open(userFilter) instanceof Condition given ? given : Condition.NEVER;
            // An interface that is not known yet may have the ring's name. And a program that had the last word
            // could cut a datagram short.
            dropped = dropped.or(UdpConditions.arrivedOnAnyOfOrNewer(host.guarded(), host.highestIndex())
                    .and(sources.and(Condition.ALWAYS).negate()));
        }
        socket.setFilter(Assembler.compileForUdpSocket(
                UdpConditions.LOOPED_BACK.or(dropped.negate()), link.linkType(), link.name()));
    }
}
