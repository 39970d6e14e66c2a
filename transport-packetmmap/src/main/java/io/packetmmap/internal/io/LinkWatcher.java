package io.packetmmap.internal.io;

import io.netty.channel.Channel;
import io.packetmmap.internal.socket.RingSocket;
import io.packetmmap.internal.sys.InterfaceQuery;
import io.packetmmap.internal.sys.LinkInfo;
import io.packetmmap.internal.sys.LinkRequest;
import io.packetmmap.internal.sys.Linux;
import io.packetmmap.internal.sys.PacketSocket;
import io.packetmmap.internal.sys.RouteMessage;
import io.packetmmap.internal.sys.RouteSocket;
import io.packetmmap.internal.write.OutboundFrame;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.link.Printable;
import java.io.IOException;
import java.net.SocketException;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * Follows the state of the bound interface. For the event loop's thread.
 *
 * <p>The state and the MTU are read again before a send if they are older than 500 microseconds: with no carrier the
 * kernel reports success, and news by rtnetlink may be queued behind the sending task.
 */
public final class LinkWatcher implements OutboundFrame.Link {
    /** A send relies on nothing older. News by rtnetlink may wait behind the very task that is sending. */
    private static final long FRESH_NANOS = 500_000;

    /** An adopted socket may be in another network namespace, from which no news comes. */
    private static final long ADOPTED_POLL_MILLIS = 200;

    private final Channel channel;
    private final ChannelEvents events;
    private final Consumer<Boolean> onLinkChanged;
    private final RingSocket socket;
    private final boolean adopted;
    private final InterfaceQuery query;
    private final int index;

    /** Addresses from before a rename stay good, as peers, children and waiting writes have them. */
    private final Set<String> names = new HashSet<>();

    private LinkInfo link;
    private boolean running;
    private @Nullable Future<?> poll;

    /** What the channel was last told. */
    private boolean up = true;

    private boolean upWhenAsked;
    private int mtu;
    private long askedAt;

    LinkWatcher(Channel channel, RingSocket socket, ChannelEvents events, Consumer<Boolean> onLinkChanged) {
        this.channel = channel;
        this.events = events;
        this.onLinkChanged = onLinkChanged;
        this.socket = socket;
        adopted = socket.plan.adopted();
        link = socket.plan.link();
        index = link.index();
        names.addAll(List.of(socket.plan.address().interfaceName(), link.name()));
        mtu = link.mtu();
        query = new InterfaceQuery(socket.receiver);
        query.select(index);
        askedAt = System.nanoTime() - FRESH_NANOS;
    }

    /** Returns whether a frame that the kernel takes now will leave. With no carrier it takes them and drops them. */
    boolean canSend() {
        long now = System.nanoTime();
        if (now - askedAt >= FRESH_NANOS) {
            askedAt = now;
            askMtu();
            upWhenAsked = query.isUp();
        }
        return up && upWhenAsked;
    }

    /** As {@link #canSend}, by a fresh answer. */
    boolean isUpNow() {
        askedAt -= FRESH_NANOS;
        return canSend() && !query.hasLostCarrier();
    }

    int askMtu() {
        int current = query.mtu();
        if (current < 0 && query.select(index)) {
            current = query.mtu();
        }
        mtu = current < 0 ? mtu : current;
        return mtu;
    }

    /** Returns whether the channel will be told when sending can go on. */
    boolean isKnownDown() {
        return !up;
    }

    /** Returns the MTU as of the last {@link #canSend}. */
    @Override
    public int mtu() {
        return mtu;
    }

    @Override
    public @Nullable MacAddress mac() {
        return link.mac();
    }

    @Override
    public String name() {
        return Printable.escape(link.name());
    }

    /** Returns whether the interface has that name or has had it. The news of a rename may not have been read yet. */
    @Override
    public boolean hasName(String name) {
        if (!names.contains(name) && query.select(index)) {
            names.add(query.name());
        }
        return names.contains(name);
    }

    public void onNews(RouteSocket routes) {
        RouteSocket.Messages news;
        try {
            news = routes.takeNews();
        } catch (OutOfMemoryError e) {
            events.failed(e);
            return;
        }
        boolean changed = !news.complete();
        for (RouteMessage message : news.list()) {
            LinkInfo told = LinkRequest.parse(message);
            if (running && told != null && told.index() == index) {
                changed = true;
                if (!adopted && LinkRequest.isGone(message)) {
                    gone();
                } else if (!adopted) {
                    setUp(told.up());
                }
            }
        }
        if (changed) {
            refresh(adopted || !news.complete());
        }
    }

    /** Reading a packet socket's error clears it. It can only say that the link went down. */
    void onSocketError(PacketSocket socket) {
        try {
            if (socket.getInt("SO_ERROR", Linux.SOL_SOCKET, Linux.SO_ERROR) != 0 && adopted) {
                refresh(true);
            }
        } catch (IOException e) {
            events.failed(e);
        }
    }

    /** Looks the interface up again; and takes its state from there, if the news cannot give it. */
    void refresh(boolean includingState) {
        if (index == 0 || !running) {
            return;
        }
        LinkInfo found;
        try {
            found = LinkInfo.find(query, index);
            // An interface that has been away has its old index, but the socket is no longer bound to it.
            if (socket.receiver.boundIndex() != index || (found == null && !query.select(index))) {
                gone();
                return;
            }
            if (found == null) {
                // During a rename the kernel knows the index and neither name. Its news follows.
                pollIfAdopted();
                return;
            }
            socket.follow(found);
        } catch (IOException | OutOfMemoryError e) {
            events.failed(e);
            return;
        }
        link = found;
        names.add(found.name());
        events.addressChanged(localAddress());
        askedAt -= FRESH_NANOS;
        if (includingState) {
            setUp(found.up());
        }
        if (!up) {
            pollIfAdopted();
        }
    }

    private void pollIfAdopted() {
        if (adopted && poll == null && running) {
            poll = channel.eventLoop().schedule(this::poll, ADOPTED_POLL_MILLIS, TimeUnit.MILLISECONDS);
        }
    }

    /** An alternative name and a MAC address that the user has bound to stay as they are. */
    private PacketAddress localAddress() {
        PacketAddress bound = socket.plan.address();
        boolean byMainName = bound.interfaceName().equals(socket.plan.link().name());
        PacketAddress local = PacketAddress.of(byMainName ? link.name() : bound.interfaceName(), bound.etherType());
        MacAddress mac = bound.mac() != null ? bound.mac() : link.mac();
        local = mac == null ? local : local.withMac(mac);
        return bound.vlanId() == PacketAddress.NO_VLAN ? local : local.withVlan(bound.vlanId(), bound.vlanPriority());
    }

    private void poll() {
        poll = null;
        refresh(true);
    }

    private void setUp(boolean now) {
        if (up != now) {
            up = now;
            askedAt -= FRESH_NANOS;
            onLinkChanged.accept(now);
        }
    }

    private void gone() {
        events.failed(
                new SocketException("the interface " + name() + " was deleted, or moved to another network namespace"));
    }

    void start() {
        running = true;
    }

    void stop() {
        running = false;
        if (poll != null) {
            poll.cancel(false);
            poll = null;
        }
    }
}
