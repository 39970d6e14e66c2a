package io.packetmmap.channel;

import io.netty.channel.EventLoop;
import io.netty.channel.EventLoopGroup;
import io.netty.util.internal.StringUtil;
import io.packetmmap.internal.io.InterfaceWatcher;
import io.packetmmap.internal.loop.Readiness;
import io.packetmmap.internal.sys.LinkInfo;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.Printable;
import java.io.Closeable;
import java.io.IOException;
import java.net.SocketException;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * A network interface as it was when looked up, whether or not it has an IP address. Looking one up needs no
 * privilege. Immutable.
 */
public final class LinkInterface {
    /**
     * Hears of interfaces, on one event loop. An interface keeps its {@link #index()} from {@link #added} to {@link
     * #removed}, while its name may change. An exception from a method is logged, and the calls go on.
     */
    public interface Listener {
        /**
         * The interface was there when the watch began, or has appeared. A new one is usually down at first.
         *
         * <p>It may have been created, or moved into this network namespace.
         */
        void added(LinkInterface link);

        /** The interface has another name, state, MAC address, MTU or link type. */
        default void changed(LinkInterface before, LinkInterface after) {}

        /** The interface, here as last reported, was deleted or moved to another network namespace. */
        default void removed(LinkInterface link) {}
    }

    private final LinkInfo info;

    private LinkInterface(LinkInfo info) {
        this.info = info;
    }

    /** Returns all interfaces of this network namespace. */
    public static List<LinkInterface> all() throws IOException {
        PacketMmap.ensureAvailability();
        return LinkInfo.all().stream().map(LinkInterface::new).toList();
    }

    /**
     * Returns the interface of that name, which may be an alternative one such as {@code ip link} shows.
     *
     * @throws SocketException if there is none; the message lists those that exist
     */
    public static LinkInterface byName(String name) throws IOException {
        PacketMmap.ensureAvailability();
        return new LinkInterface(LinkInfo.byName(name));
    }

    /**
     * Reports each interface of this network namespace, and from then on each that appears, changes or goes, as the
     * kernel tells of it. This needs no privilege. Those that exist are reported in one task, which is queued on the
     * loop before this method returns.
     *
     * <p>If the loop is busy for so long that the kernel drops news, the listener gets the differences from what it
     * last heard. It then misses what was undone meanwhile, even that an interface left and came back with its index.
     *
     * @param group one of its loops calls the listener. It needs a {@link PacketMmapIoHandler}, or Netty's epoll or
     *     io_uring handler
     * @return what ends the watch, from any thread; a call that the loop has begun is finished. The watch also ends with
     *     its loop
     */
    public static Closeable watch(EventLoopGroup group, Listener listener) throws IOException {
        Objects.requireNonNull(listener, "listener");
        PacketMmap.ensureAvailability();
        EventLoop loop = group.next();
        if (!Readiness.supports(loop)) {
            throw new IllegalArgumentException("cannot watch interfaces on a " + StringUtil.simpleClassName(group)
                    + " of this kind: use a PacketMmapEventLoopGroup, or Netty's epoll or io_uring handler");
        }
        return InterfaceWatcher.start(loop, (before, after) -> {
            if (after == null) {
                listener.removed(new LinkInterface(Objects.requireNonNull(before)));
            } else if (before == null) {
                listener.added(new LinkInterface(after));
            } else if (!after.equals(before)) {
                listener.changed(new LinkInterface(before), new LinkInterface(after));
            }
        });
    }

    /** Returns the name. */
    public String name() {
        return info.name();
    }

    /** Returns the kernel's index, which frames carry. */
    public int index() {
        return info.index();
    }

    /** Returns the MAC address, or null if the link is not Ethernet or loopback. */
    public @Nullable MacAddress mac() {
        return info.mac();
    }

    /** Returns the most bytes that may follow the link header. */
    public int mtu() {
        return info.mtu();
    }

    /** Returns whether the interface is up and has a carrier. */
    public boolean isUp() {
        return info.up();
    }

    /** Returns whether this is the loopback device. */
    public boolean isLoopback() {
        return info.isLoopback();
    }

    /** Returns the header that its frames start with. A link of an unknown kind is read in cooked mode. */
    public LinkType linkType() {
        return info.linkType();
    }

    @Override
    public String toString() {
        return Printable.escape(name()) + " (index " + index() + ", " + linkType() + (mac() == null ? "" : ", " + mac())
                + ", MTU " + mtu() + (isUp() ? ", up)" : ", down)");
    }
}
